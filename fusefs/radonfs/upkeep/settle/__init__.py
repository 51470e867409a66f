"""Gives each file of a `whole` pool one disk as its home."""
