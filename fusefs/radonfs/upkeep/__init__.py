"""Looking after a pool: one engine, whether it is mounted or not."""
