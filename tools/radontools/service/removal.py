"""Takes away what `install` and a pool's service have left on the system."""

import os
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from radonfs.errors import RadonError
from radonfs.text import printable
from radontools.cli.asking import warn
from radontools.service import fstab, ordering, settings
from radontools.service.mount_point import unseal
from radontools.service.system_files import LOCAL, PACKAGE_HOME, USUAL_PROGRAM

_STATE = Path("/var/lib/radonfs")
_STAMPS = Path("/var/lib/systemd/timers")


class Removal:
    """Deletes under `root`, and prints a line for each file."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._live = root.resolve() == Path("/")
        self._systemd = self._live and os.path.isdir("/run/systemd/system")

    def _place(self, path: str | Path) -> Path:
        return self._root / Path(path).relative_to("/")

    def delete(self, paths: Iterable[str | Path]) -> None:
        for place in filter(os.path.lexists, map(self._place, paths)):
            try:
                place.unlink()
            except OSError as error:
                raise RadonError(
                    f"cannot delete {printable(place)}: {error.strerror}; run this as root"
                ) from None
            print("removed", printable(place))

    def pools(self) -> list[str]:
        found = sorted(path.stem for path in self._place(settings.FOLDER).glob("*.conf"))
        return list(filter(settings.is_name, found))

    def retire(self, name: str) -> None:
        """Stop a pool's service, and undo what it did outside its own folders."""
        path, unit = self._place(settings.settings_path(name)), f"radonfs@{name}.service"
        if self._systemd and _systemctl("show", "-P", "LoadState", unit) == "loaded":
            _systemctl(
                "stop", unit, *(f"radonfs-{kind}@{name}.timer" for kind in ("check", "scrub"))
            )
            if _systemctl("show", "-P", "ActiveState", unit) == "failed":
                _systemctl("reset-failed", unit)
        try:
            found = settings.load(path)
        except RadonError as error:
            warn(f"the mount point and the metrics file are left as they are: {error}")
            return
        unseal(found.mountpoint if self._live else str(self._place(found.mountpoint)), warn)
        self.delete([found.metrics] if found.metrics else [])

    def remove_pool(self, name: str) -> None:
        path, drop_in = settings.settings_path(name), ordering.drop_in_path(name)
        if not self._place(path).exists():
            known = ", ".join(self.pools())
            raise RadonError(
                f"no pool is installed as '{name}'; "
                + (f"name one of: {known}" if known else "leave out --name")
            )
        self.retire(name)
        wants = self._place(ordering.UNIT_FOLDER).glob("*.wants")
        self.delete(ordering.UNIT_FOLDER / w.name / f"radonfs@{name}.service" for w in wants)
        stamp = _STAMPS / f"stamp-radonfs-scrub@{name}.timer"
        self.delete([drop_in, _STATE / f"{name}.json", stamp, path])
        for folder in (drop_in.parent, _STATE, settings.FOLDER):
            with suppress(OSError):  # It holds another pool's files, or its owner's.
                self._place(folder).rmdir()

    def remove_system_files(self, paths: Iterable[Path]) -> None:
        # The Debian package, if it is there as well, has taken the helpers over.
        packaged = self._place(PACKAGE_HOME).exists()
        self.delete(path for path in paths if not (packaged and path.parent == LOCAL.helpers))
        self.delete([USUAL_PROGRAM] if self._place(USUAL_PROGRAM).is_symlink() else [])

    def check_fstab(self) -> None:
        for line in fstab.read_lines(self._place(fstab.FSTAB)):
            if line.is_pool:
                warn(
                    f"line {line.number} of {fstab.FSTAB} mounts a pool, which now fails, and "
                    "without nofail stops the boot; delete that line"
                )

    def reload(self) -> None:
        if self._systemd:
            _systemctl("daemon-reload")


def _systemctl(*words: str) -> str:
    command = ["systemctl", "--no-ask-password", *words]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        said = printable(done.stderr.strip())
        raise RadonError(f"systemctl {words[0]} failed ({said}); run this again, as root")
    return done.stdout.decode().strip()
