"""An open pool, and its health."""
