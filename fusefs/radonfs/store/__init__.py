"""Disks, labels, segments, placement and commits. Nothing here knows of files."""
