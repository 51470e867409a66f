"""What building and removing the Debian package need: `stage ROOT`, and `retire`."""

import sys
from pathlib import Path

import click

from radonfs.errors import RadonError
from radontools.cli.app import app
from radontools.service.installation import Installation
from radontools.service.removal import Removal
from radontools.service.system_files import PACKAGE_HOME, PACKAGED, PACKAGED_PROGRAM, system_files


def stage(root: Path) -> None:
    context = click.Context(app, info_name="radonfs", **app.context_settings)
    python = str(PACKAGE_HOME / "bin/python")
    Installation(root).add_files(system_files(PACKAGED, PACKAGED_PROGRAM, python, context))


def retire() -> None:
    """The settings stay, until a purge."""
    removal = Removal(Path("/"))
    for name in removal.pools():
        removal.retire(name)
    removal.check_fstab()


if __name__ == "__main__":
    try:
        if sys.argv[1] == "stage":
            stage(Path(sys.argv[2]))
        else:
            retire()
    except RadonError as error:
        sys.exit(f"radonfs: {error}")
