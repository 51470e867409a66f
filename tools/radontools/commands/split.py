"""`radonfs split`: one file into share files."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radonfs.errors import RadonError, UsageError
from radonfs.text import format_size, plural, printable
from radontools.cli.usage import PATH, PlainCommand

if TYPE_CHECKING:
    from radoncode import Code
    from radontools.shares.header import Split

_CODES = "frt (the default), frt-projections, parity, rs, residue or xor-10-3."


@click.command(cls=PlainCommand)
@click.argument("file", type=PATH, metavar="FILE", help="The file, or - for stdin.")
@click.option(
    "--to",
    multiple=True,
    required=True,
    type=PATH,
    metavar="DIR",
    help="Where shares go. Repeat it to deal them out in turn.",
)
@click.option("-k", type=int, metavar="K", help="How many shares restore the file.")
@click.option("-n", type=int, metavar="N", help="How many to write, up to 256.")
@click.option("--code", metavar="C", help=_CODES)
@click.option(
    "--more", type=int, metavar="M", help="Write M further residue shares, in place of N."
)
@click.option("--name", metavar="NAME", help="Name the shares after this, not after FILE.")
@click.option("--force", is_flag=True, help="Replace shares that exist.")
def split(
    file: str,
    to: tuple[str, ...],
    k: int | None,
    n: int | None,
    code: str | None,
    more: int | None,
    name: str | None,
    force: bool,
) -> None:
    """Split a file into N shares, of which any K restore it.

    Shares are checksummed but not encrypted.

    \b
    Example:
      radonfs split -k 4 -n 6 --to shares photos.tar
    """
    from radontools.output.progress import progress_bar
    from radontools.shares import splitting
    from radontools.shares.header import MAX_SHARES, RESIDUE
    from radontools.shares.places import risks
    from radontools.shares.source import open_source

    if name is not None and (not name or "/" in name):
        raise UsageError("--name takes a file name, with no '/' in it")
    if more is not None and code not in (None, RESIDUE):
        raise UsageError("--more works only with --code residue; other codes have a fixed N")
    if more is not None and not 1 <= more <= MAX_SHARES:
        raise UsageError(f"--more takes a count from 1 to {MAX_SHARES}, not {more}")
    # Parameters are judged before the file is opened, which for a pipe may take a while.
    chosen = _code(code or "frt", k, n) if more is None else None

    folders = list(map(Path, to))
    with open_source(file) as source:
        name = name or source.name
        earlier: set[Split] = set()
        if chosen:
            paths = splitting.numbered_paths(chosen, name, folders)
        else:
            assert more
            earlier = splitting.earlier_splits(name, folders)
            k = _earlier_k(earlier, k)
            chosen = _code(RESIDUE, k, k)
            paths = splitting.further_paths(k, more, name, folders)
        with progress_bar("Splitting") as report:
            length, written = splitting.write_shares(
                source, chosen, paths, report, replace=force, mix_with=earlier
            )

    for path in paths.values():
        print(printable(path))
    count = plural(len(paths), "further share" if more else "share")
    print(
        f"Wrote {count} of {format_size(written / len(paths))}, {format_size(written)} in all; "
        f"any {chosen.k} restore the file of {format_size(length)}.",
        file=sys.stderr,
    )
    # Further shares add to earlier ones, whose number and places are not known here.
    if not more:
        for risk in risks(chosen.k, paths.values(), folders):
            print(f"radonfs: warning: {risk}", file=sys.stderr)


def _code(name: str, k: int | None, n: int | None) -> "Code":
    from radoncode import CodeError
    from radontools.shares.header import share_code

    if name == "xor-10-3":
        k, n = 3 if k is None else k, 10 if n is None else n
    if name == "parity" and k is not None and n is None:
        n = k + 1
    if k is None or n is None:
        raise UsageError("give -k, the shares that restore the file, and -n, the shares to write")
    try:
        return share_code(name, k, n)
    except CodeError as error:
        raise UsageError(str(error)) from None


def _earlier_k(earlier: "set[Split]", k: int | None) -> int:
    """Settle the K of further shares, from the option and the earlier shares that are at hand."""
    known = {split.k for split in earlier if split.code_name == "residue"}
    if earlier and not known:
        raise RadonError("the earlier shares are not residues; split anew with --code residue")
    if k is None:
        if len(known) != 1:
            raise UsageError("give -k as for the earlier shares; --to holds none that settle it")
        return known.pop()
    if known and k not in known:
        raise UsageError(f"the earlier shares have K = {min(known)}, so give -k {min(known)}")
    return k
