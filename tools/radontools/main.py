"""The entry point: turns every failure into a message and an exit code."""

import gc
import io
import os
import signal
import sys
from contextlib import suppress

from radonfs.errors import RadonError
from radonfs.text import printable


def _explain(error: Exception) -> str:
    if isinstance(error, RadonError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        where = f"{printable(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        return f"{where}{error.strerror}; put that right and try again"
    if isinstance(error, ImportError):
        return f"the installation is incomplete ({printable(str(error))}); install RadonFS again"
    if isinstance(error, MemoryError):
        return "memory ran out; free some and try again"
    return (
        f"internal error: {printable(repr(error))}; "
        "please report it, with the traceback that RADONFS_DEBUG=1 shows"
    )


def _prepare_streams() -> None:
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            # Left closed, its number would go to one of the pool's files, and a message into it.
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
            setattr(sys, name, os.fdopen(descriptor, "w" if descriptor else "r", closefd=False))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError as error:
        # Python would try again as it exits, and complain in its own way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        error.filename = "standard output"
        raise


def _arguments() -> list[str]:
    """mount.fuse3 runs `radonfs SOURCE MOUNTPOINT -o OPTS`, with no command."""
    words = sys.argv[1:]
    from_mount = len(words) == 4 and "/" in words[0] and words[2] == "-o"
    return ["mount-helper", *words] if from_mount else words


def main() -> None:
    try:
        _prepare_streams()
        # Importing makes many objects and no garbage, so early collections only delay the start.
        gc.set_threshold(50_000)
        # Imported here, so that Ctrl-C is as quiet during the import as after it.
        from radontools.cli.app import app

        try:
            app(_arguments(), prog_name="radonfs")
        finally:
            _flush()
            gc.freeze()  # Spares the exit a last pass over all that was imported.
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        sys.exit(1)
    except Exception as error:
        if os.environ.get("RADONFS_DEBUG"):
            raise
        with suppress(OSError):  # With no stderr, the exit code is all that can be said.
            print(f"radonfs: {_explain(error)}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, RadonError) else 1)
