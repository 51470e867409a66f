"""Puts the units, the mount helpers, the manual and a pool's settings in their places."""

import os
import re
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

from radonfs.errors import RadonError
from radonfs.text import printable, shell_words
from radontools.service import ordering, settings
from radontools.service.atomic_file import replace_file
from radontools.service.system_files import PACKAGED, PACKAGED_PROGRAM, USUAL_PROGRAM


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

    def add_files(self, texts: Mapping[Path, str]) -> None:
        for path, text in texts.items():
            self._write(path, text.encode(), 0o755 if text.startswith("#!") else 0o644)

    def link(self, program: str) -> None:
        """Put the command on everybody's PATH, unless a real file has that place."""
        link = self._place(USUAL_PROGRAM)
        stale = link.is_symlink() and os.readlink(link) != program
        if program != USUAL_PROGRAM and (stale or not os.path.lexists(link)):
            self._point(link, program)

    def follow_package(self) -> None:
        """Turn an earlier installation's links, which cron and the boot rely on, to the package."""
        enabled = self._place(ordering.UNIT_FOLDER).glob("*.wants/radonfs@*.service")
        targets = dict.fromkeys(enabled, str(PACKAGED.units / "radonfs@.service"))
        for link, target in (targets | {self._place(USUAL_PROGRAM): PACKAGED_PROGRAM}).items():
            if link.is_symlink() and os.path.realpath(link) != os.path.realpath(target):
                self._point(link, target)

    def _point(self, link: Path, target: str) -> None:
        self._make_folder(link.parent)
        link.unlink(missing_ok=True)
        link.symlink_to(target)
        print(f"wrote {printable(link)} -> {target}")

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
