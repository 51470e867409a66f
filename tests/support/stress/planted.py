"""The `radonfs` command with a bug for the stress to catch: `fsync` makes nothing durable.

Nothing else in the stress names a part of the product.
"""

import runpy
from unittest.mock import patch

if __name__ == "__main__":
    with patch("radonfs.volume.files.Files.sync", lambda *_, **__: None):
        runpy.run_module("radontools", run_name="__main__")
