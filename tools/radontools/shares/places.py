"""Judges whether the shares of a split survive the loss of one of the places they went to."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from radonfs.text import printable


def risks(k: int, shares: Collection[Path], folders: Sequence[Path]) -> Iterator[str]:
    """Yield a warning for each single loss that would leave fewer than k of the shares.

    A lone folder is taken for a stop on the shares' way, and draws no warning.
    """
    n = len(shares)
    if k == n:
        yield "with K equal to N, the loss of any share loses the file; raise -n or lower -k"
        return
    if len(folders) == 1:
        return
    # A folder may be named twice, or by a link, or lie inside another that takes it along.
    homes = [share.parent.resolve() for share in shares]
    places = {folder.resolve(): folder for folder in reversed(folders)}
    for place, name in reversed(places.items()):
        held = sum(home.is_relative_to(place) for home in homes)
        if n - held < k:
            yield (
                f"the loss of {printable(name)} loses the file, as it holds {held} of the {n} "
                f"shares; keep at most {n - k} in one place, which takes {-(-n // (n - k))} places"
            )
