"""Copying files out of a pool, with no mount."""
