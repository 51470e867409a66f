"""Commands reaching a pool, mounted or not."""
