"""Puts the units, the mount helpers, the manual and a pool's settings in their places."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from radonfs.errors import RadonError
from radonfs.text import printable, shell_words
from radontools.service import ordering, settings
from radontools.service.atomic_file import replace_file

# Where the units, as shipped, expect the command.
_USUAL = "/usr/local/bin/radonfs"
_COMPLETIONS = {
    "bash": "/usr/local/share/bash-completion/completions/radonfs",
    "zsh": "/usr/local/share/zsh/site-functions/_radonfs",
    "fish": "/usr/local/share/fish/vendor_completions.d/radonfs.fish",
}


def find_program() -> str:
    """Give the path of the `radonfs` command that is running."""
    for path in (sys.argv[0], os.path.join(sysconfig.get_path("scripts"), "radonfs")):
        if os.path.basename(path) == "radonfs" and os.access(path, os.X_OK):
            program = os.path.realpath(path)
            if re.search(r"""["'\\$]""", program) or not program.isprintable():
                raise RadonError(
                    f"systemd cannot run {printable(program)}; "
                    "install RadonFS under a plainer path, such as /opt/radonfs"
                )
            return program
    raise RadonError("the radonfs command cannot be found; install the package with pip")


class Installation:
    """Writes under `root`, and prints a line for each file."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def _place(self, path: str | Path) -> Path:
        return self._root / Path(path).relative_to("/")

    def _make_folder(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = error.strerror
        else:
            if os.access(folder, os.W_OK):
                return
            cause = "it is not writable"
        raise RadonError(
            f"cannot install into {printable(folder)}: {cause}; "
            "run this as root, or stage the files elsewhere with --root DIR"
        )

    def _write(self, path: str | Path, content: bytes, mode: int = 0o644) -> None:
        place = self._place(path)
        self._make_folder(place.parent)
        print("wrote" if replace_file(place, content, mode) else "kept ", printable(place))

    def add_system_files(self, program: str, manual: str) -> None:
        in_unit = (f'"{program}"' if " " in program else program).replace("%", "%%")
        for unit in sorted((files(__package__) / "units").iterdir(), key=lambda unit: unit.name):
            text = unit.read_text("utf-8").replace(_USUAL, in_unit)
            self._write(ordering.UNIT_FOLDER / unit.name, text.encode())
        helper = f'#!/bin/sh\nexec {shlex.quote(program)} mount-helper "$@"\n'.encode()
        for kind in ("radonfs", "fuse.radonfs"):
            self._write(f"/sbin/mount.{kind}", helper, 0o755)
        self._link(program)
        self._write("/usr/local/share/man/man1/radonfs.1", manual.encode())
        for shell, path in _COMPLETIONS.items():
            asking = os.environ | {"_RADONFS_COMPLETE": f"{shell}_source"}
            script = subprocess.run([program], env=asking, capture_output=True, check=True).stdout
            self._write(path, script.lstrip())

    def _link(self, program: str) -> None:
        """Put the command on everybody's PATH, unless a real file has that place."""
        link = self._place(_USUAL)
        stale = link.is_symlink() and os.readlink(link) != program
        if program != _USUAL and (stale or not os.path.lexists(link)):
            self._make_folder(link.parent)
            link.unlink(missing_ok=True)
            link.symlink_to(program)
            print(f"wrote {printable(link)} -> {program}")

    def plan_settings(self, name: str, changes: Mapping[str, Sequence[str]]) -> list[str]:
        """Give the lines of the settings file, keeping what its owner has put there."""
        place = self._place(settings.settings_path(name))
        lines = settings.template(name)
        if place.exists():
            lines = settings.read_lines(place)
            if settings.parse(lines, place).pool not in ("", *changes["pool"]):
                raise RadonError(
                    f"{printable(place)} belongs to another pool; choose another name with "
                    f"--name or, if that pool is gone: rm {shell_words(str(place))}"
                )
        return settings.edited(lines, changes)

    def add_pool(self, name: str, lines: Sequence[str]) -> None:
        path = settings.settings_path(name)
        found = settings.parse(lines, path)
        self._write(path, settings.render(lines))
        self._write(ordering.drop_in_path(name), ordering.drop_in(found))
        if not os.path.lexists(mountpoint := self._place(found.mountpoint)):
            self._make_folder(mountpoint)
            print(f"made  {printable(mountpoint)}")
