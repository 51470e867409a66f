"""Changing a pool's disks or its shape."""
