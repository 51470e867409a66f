"""Erasure codes: bytes in, bytes out."""
