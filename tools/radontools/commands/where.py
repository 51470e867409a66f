"""`radonfs where`."""

import errno
import os
import stat
from collections.abc import Iterator

import click

from radonfs.errors import RadonError
from radonfs.text import plural, printable
from radontools.cli.arguments import json_option
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.argument("paths", nargs=-1, required=True, type=PATH, metavar="PATH...")
@json_option
def where(paths: tuple[str, ...], as_json: bool) -> None:
    """Show the disks that a file is read from, or each file under a folder.

    The paths are in a mounted pool. Disks are given by their numbers in `radonfs status`.

    \b
    Example:
      radonfs where /srv/pool/films
    """
    from radontools.cli.asking import warn
    from radontools.output.jsonout import print_json

    for path in paths:
        _require_pool(path)
    files, errors = [], list[OSError]()
    for file in (file for path in paths for file in _files(path, errors)):
        try:
            disks = _disks(file)
        except OSError as error:
            errors.append(error)
            continue
        if as_json:
            files.append({"path": file, "disks": disks})
        else:
            print(f"{','.join(map(str, disks)) or '-':<12} {printable(file)}")
    if as_json:
        print_json({"files": files})
    for each in errors:
        warn(f"{printable(each.filename)}: {each.strerror}")
    if errors:
        raise RadonError(f"{plural(len(errors), 'path')} could not be looked at; see above")


def _disks(path: str) -> list[int]:
    from radonfs.volume.whereabouts import XATTR

    return list(map(int, os.getxattr(path, XATTR).split()))


def _require_pool(path: str) -> None:
    try:
        _disks(path)
    except OSError as error:
        if error.errno in (errno.EOPNOTSUPP, errno.ENODATA):
            raise RadonError(
                f"{printable(path)} is not in a mounted pool, or that was mounted by an older "
                "release; mount the pool, and give a path below its mount point"
            ) from None
        raise RadonError(f"{printable(path)}: {error.strerror}; check the path") from None


def _files(top: str, errors: list[OSError]) -> Iterator[str]:
    """Give the regular files. Symlinks and other mounts under a folder are passed over."""
    if not os.path.isdir(top):
        yield top
        return
    device = os.stat(top).st_dev
    for folder, folders, names in os.walk(top, onerror=errors.append):
        folders[:] = [name for name in sorted(folders) if not os.path.ismount(f"{folder}/{name}")]
        for path in (os.path.join(folder, name) for name in sorted(names)):
            try:
                info = os.lstat(path)
            except OSError as error:
                errors.append(error)
                continue
            if stat.S_ISREG(info.st_mode) and info.st_dev == device:
                yield path
