"""Snapshots: taking and deleting them, comparing with them, and going back to them."""
