"""Talking to disks, and knowing their state."""
