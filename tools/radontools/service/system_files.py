"""The files that all pools share: the units, the helpers, the manual and completion."""

import os
import shlex
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import click
from click.shell_completion import get_completion_class

from radontools.cli.manpage import man_page
from radontools.service.ordering import UNIT_FOLDER

# Where the units, as shipped, expect the command.
USUAL_PROGRAM = "/usr/local/bin/radonfs"
PACKAGED_PROGRAM = "/usr/bin/radonfs"
PACKAGE_HOME = Path("/usr/lib/radonfs")

_UNMOUNT = """\
if [ -x {program} ]; then exec {program} umount-helper "$@"; fi
exec umount -i "$@"
"""
# Generators run before any filesystem but the root and /usr is mounted.
_GENERATE = """\
if [ -x {python} ] && grep -qs radonfs /etc/fstab; then
    exec {python} -P -m radontools.service.generator "$1"
fi
"""


@dataclass(frozen=True)
class Layout:
    units: Path
    generators: Path
    helpers: Path
    share: Path
    zsh: str


LOCAL = Layout(
    units=UNIT_FOLDER,
    generators=Path("/etc/systemd/system-generators"),
    helpers=Path("/sbin"),
    share=Path("/usr/local/share"),
    zsh="site-functions",
)
PACKAGED = Layout(
    units=Path("/usr/lib/systemd/system"),
    generators=Path("/usr/lib/systemd/system-generators"),
    helpers=Path("/usr/sbin"),
    share=Path("/usr/share"),
    zsh="vendor-completions",
)


def is_packaged(root: str) -> bool:
    """Tell whether this is the Debian package, which has put the system files in `root` itself."""
    return (os.path.realpath(sys.prefix), os.path.realpath(root)) == (str(PACKAGE_HOME), "/")


def system_files(layout: Layout, program: str, python: str, root: click.Context) -> dict[Path, str]:
    """Give the text of each file, by its place. `root` is the context of `radonfs` itself."""
    in_unit = (f'"{program}"' if " " in program else program).replace("%", "%%")
    found = {
        layout.units / unit.name: unit.read_text("utf-8").replace(USUAL_PROGRAM, in_unit)
        for unit in sorted((files(__package__) / "units").iterdir(), key=lambda unit: unit.name)
    }
    names = {"program": shlex.quote(program), "python": shlex.quote(python)}
    scripts = {layout.generators / "radonfs-generator": _GENERATE}
    for kind in ("radonfs", "fuse.radonfs"):
        scripts[layout.helpers / f"mount.{kind}"] = 'exec {program} mount-helper "$@"\n'
    scripts[layout.helpers / "umount.fuse.radonfs"] = _UNMOUNT
    found |= {place: "#!/bin/sh\n" + text.format_map(names) for place, text in scripts.items()}
    found[layout.share / "man/man1/radonfs.1"] = man_page(root)
    for shell, place in (
        ("bash", "bash-completion/completions/radonfs"),
        ("zsh", f"zsh/{layout.zsh}/_radonfs"),
        ("fish", "fish/vendor_completions.d/radonfs.fish"),
    ):
        completion = get_completion_class(shell)
        assert completion
        script = completion(root.command, {}, "radonfs", "_RADONFS_COMPLETE").source()
        found[layout.share / place] = script.lstrip()
    return found
