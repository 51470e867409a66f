"""Lets `python -m radontools` stand in for the `radonfs` command."""

from radontools.main import main

main()
