"""Replaces a small file in one step, so that no reader and no crash meets half of it."""

from pathlib import Path

from radontools.shares.new_file import NewFile


def replace_file(path: Path, content: bytes, mode: int = 0o644) -> bool:
    """Tell whether it had to change. A file that exists keeps its mode."""
    if path.is_file():
        if path.read_bytes() == content:
            return False
        mode = path.stat().st_mode & 0o777
    with NewFile(path, mode, replace=True) as file:
        file.write_at(0, content)
        file.sync()
        file.publish()
    path.chmod(mode)  # Whatever the umask.
    return True
