"""The catalog's pages on their way to and from the disks."""
