"""Modelled drives under a real ext4, and pools on them that are driven as a user would."""
