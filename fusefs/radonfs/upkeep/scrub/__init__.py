"""Verifying what is stored, and repairing it in place."""
