"""Sorts the files that `join` is given into the shares of one split, and the rest."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from radonfs.errors import DataLostError, RadonError
from radonfs.text import format_size, plural, printable
from radontools.shares.blocks import ShareReader, open_share
from radontools.shares.header import Split, UnusableShareError

Warn = Callable[[str], None]


def gather(paths: Iterable[Path], stack: ExitStack, warn: Warn) -> list[ShareReader]:
    """Open sufficient shares of one split, in the order of their indices, duplicates included."""

    def set_aside(path: Path, reason: str) -> None:
        warn(f"{printable(path)} is set aside: it {reason}")

    splits: dict[Split, list[ShareReader]] = defaultdict(list)
    for path in _files(paths, set_aside):
        try:
            reader = open_share(path, stack)
        except UnusableShareError as error:
            set_aside(path, str(error))
        else:
            splits[reader.header.split].append(reader)
    if not splits:
        raise DataLostError("there is no usable share here; name the files that split wrote")

    chosen, *others = sorted(splits.values(), key=lambda group: (_missing(group), -len(group)))
    split = chosen[0].header.split
    _refuse_rivals([group[0] for group in (chosen, *others) if not _missing(group)])
    for reader in (reader for group in others for reader in group):
        same_file = reader.header.split.sha256 == split.sha256
        what = "this file under another code, k or n" if same_file else "another file"
        set_aside(reader.path, f"is a share of {what}")
    firsts: dict[int, ShareReader] = {}
    for reader in chosen:
        first = firsts.setdefault(reader.header.index, reader)
        if first is not reader:
            set_aside(reader.path, f"is a duplicate of {printable(first.path)}")
    if missing := _missing(chosen):
        raise DataLostError(
            f"need {plural(missing, 'more share')}: this file takes {split.k}, "
            f"and only {len(firsts)} {'is' if len(firsts) == 1 else 'are'} here"
        )
    return sorted(chosen, key=lambda reader: reader.header.index)


def _files(paths: Iterable[Path], set_aside: Callable[[Path, str], None]) -> Iterator[Path]:
    for path in paths:
        try:
            yield from sorted(path.iterdir()) if path.is_dir() else [path]
        except OSError as error:
            set_aside(path, f"cannot be opened ({error.strerror})")


def _missing(group: Sequence[ShareReader]) -> int:
    return group[0].header.split.code.shortfall(reader.header.index for reader in group)


def _refuse_rivals(sufficient: Sequence[ShareReader]) -> None:
    """A guess between two files that could both be restored might give the wrong one."""
    files = {reader.header.split.sha256: reader for reader in sufficient}
    if len(files) > 1:
        examples = ", ".join(
            f"{printable(reader.path)} ({format_size(reader.header.split.length)})"
            for reader in files.values()
        )
        raise RadonError(
            f"these shares restore {len(files)} different files, those of {examples}; "
            "name the shares of only one"
        )
