"""Copying or moving folders into a pool, with no FUSE in between."""
