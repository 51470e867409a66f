"""Addresses, catalog pages and commits. Nothing here knows of files."""
