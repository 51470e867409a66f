"""The `radonfs` command: arguments in, text or JSON out."""
