"""The filesystem. Its public surface is the `radonfs` command; these modules are internal."""

__all__ = ["__version__"]

__version__ = "0.1.0"
