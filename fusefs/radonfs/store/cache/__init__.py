"""Copies of catalog pages and small files, on a drive that never sleeps. No part of the pool."""
