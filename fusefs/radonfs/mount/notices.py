"""Lets the threads of commands reach the kernel, for as long as the loop runs."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import pyfuse3
import trio

from radonfs.catalog.inodes import ROOT
from radonfs.mount.kernel_cache import invalidate
from radonfs.mount.operations import Operations
from radonfs.volume.references import References

log = logging.getLogger(__name__)


class Notices:
    """Implements the volume's `Kernel`. Make it on the loop."""

    def __init__(self, operations: Operations, references: References) -> None:
        self._operations, self._references = operations, references
        self._token = trio.lowlevel.current_trio_token()

    def _run(self, call: Callable[[], None]) -> None:
        # Once the mount has ended, the kernel has nothing left to forget.
        with suppress(trio.RunFinishedError, trio.Cancelled):
            trio.from_thread.run(self._operations.threads.run_unasked, call, trio_token=self._token)

    def flush_maps(self) -> None:
        if writing := self._operations.open_for_writing():
            self._run(partial(invalidate, *writing))

    def announce(self, number: int, name: bytes) -> None:
        self.announce_all([(number, name)])

    def announce_all(self, news: Iterable[tuple[int, bytes]]) -> None:
        known = [pair for pair in news if pair[0] == ROOT or self._references.count(pair[0])]

        def forget() -> None:
            for number, name in known:
                _forget(number, name)

        if known:
            self._run(forget)


def _forget(number: int, name: bytes) -> None:
    try:
        if name:
            pyfuse3.invalidate_entry(pyfuse3.InodeT(number), pyfuse3.FileNameT(name))
    except FileNotFoundError:
        pass  # It knows nothing of that name.
    except OSError as error:
        log.error("the kernel may not show a name in inode %d: %s", number, error.strerror)
    invalidate(number)
