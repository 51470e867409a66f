"""The volume's fixture serves here too."""

from tests.volume.conftest import fs

__all__ = ["fs"]
