"""The demo, and the temporary pool that it runs on."""
