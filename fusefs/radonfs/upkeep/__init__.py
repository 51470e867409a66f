"""Opening a pool and looking after it: one engine, whether it is mounted or not."""
