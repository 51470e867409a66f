"""Runs the command on a terminal, where it may ask questions."""

import os
import pty
import subprocess

from tests.support.real import COMMAND


def on_a_terminal(*arguments, answer):
    """Give the exit code, and what the terminal has shown."""
    ours, theirs = pty.openpty()
    try:
        os.write(ours, f"{answer}\n".encode())
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
        code = subprocess.call([*COMMAND, *map(str, arguments)], timeout=120, **streams)
        os.write(theirs, b"\0")
        shown = b""
        while not shown.endswith(b"\0"):
            shown += os.read(ours, 4096)
        return code, shown[:-1].decode()
    finally:
        os.close(ours)
        os.close(theirs)
