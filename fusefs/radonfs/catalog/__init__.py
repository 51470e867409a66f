"""Inodes, names, extents, xattrs and segments, in SQLite. All SQL is here."""
