"""Finds the process that holds a pool and talks to it, or else opens the pool here."""

import os
import select
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from radonfs.control import messages
from radonfs.control.messages import PREFIX, Call, Done, Failed, Greeting, Progress, Reply, Unmount
from radonfs.control.mount_table import Mount, mount_at, pool_mounts, unmount
from radonfs.control.requests import Look, Outcome, Request
from radonfs.control.users import locker_of, process_name, users_beyond
from radonfs.disks.disk import PoolBusyError
from radonfs.errors import RadonError
from radonfs.text import printable, shell_words

# Talking to a daemon needs none of the engine, which takes a tenth of a second to import.
if TYPE_CHECKING:
    from radonfs.pool.pool import Pool

Report = Callable[[int, int], None]

_GREETING_WAIT = 10.0
_SEARCH_WAIT = 1.0
_STRANGER_WAIT = 10.0
_EXIT_WAIT = 5.0


class _BrokeOffError(RadonError):
    """The daemon ended before it had answered."""


class Holder:
    """A connection to the process that holds a pool. It carries one call."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        greeting = self._receive()
        if not isinstance(greeting, Greeting):
            raise messages.GarbledError("no greeting")
        self.greeting = greeting
        # A copy, as the search closes all that it has opened.
        self._connection = connection.dup()
        self._connection.settimeout(None)

    @property
    def pid(self) -> int:
        return messages.peer(self._connection)[0]

    def _receive(self) -> Reply:
        reply: Reply = messages.receive(self._connection, messages.REPLIES, messages.MAX_REPLY)
        if isinstance(reply, Failed):
            error = RadonError(reply.message)
            error.exit_code = reply.exit_code
            raise error
        return reply

    def call(self, call: Call, report: Report = lambda done, total: None) -> Outcome | None:
        try:
            messages.send(self._connection, call)
            while not isinstance(reply := self._receive(), Done):
                if isinstance(reply, Progress):
                    report(reply.done, reply.total)
        except (OSError, messages.GarbledError) as error:
            raise _BrokeOffError(
                f"the pool's daemon broke off ({printable(str(error))}); see its log, "
                "then mount the pool and run this again"
            ) from error
        return reply.outcome

    def close(self) -> None:
        self._connection.close()


class PoolHeldError(RadonError):
    """A process that answers holds the pool. Whoever catches this closes `holder`."""

    def __init__(self, holder: Holder) -> None:
        self.holder, self._process = holder, process_name(holder.pid)

    def __str__(self) -> str:
        """Worked out late, since most callers go on to talk to the holder."""
        path, device = os.fsdecode(self.holder.greeting.mountpoint), self.holder.greeting.device
        if not path:
            return (
                f"the pool is in use by another radonfs command, {self._process}; "
                "wait for it to finish"
            )
        if not any((mount.path, mount.device) == (path, device) for mount in pool_mounts()):
            users = users_beyond(device, path) or "files that are still open in it"
            return (
                f"the pool is in use: it is not mounted at {printable(path)} here, but is kept by "
                f"{users}; end that, or stop its daemon, {self._process}, with `kill`"
            )
        return (
            f"the pool is in use: it is mounted at {printable(path)}; "
            "use it there, or unmount it first"
        )


def _holders(prefix: str, owner: int, wait: float) -> Iterator[Holder]:
    """Connect to the control sockets whose names start so, if a trusted user made them.

    They come as they answer, so that a daemon that is stopped hides no other.
    """
    with open("/proc/net/unix", "rb") as table:
        names = {line.split()[-1] for line in table}
    with ExitStack() as stack:
        waiting = []
        for name in (name for name in names if name.startswith(f"@{prefix}".encode())):
            connection = stack.enter_context(socket.socket(socket.AF_UNIX))
            connection.settimeout(wait)
            # One that has just gone, or is no daemon of ours, is simply not the holder.
            with suppress(ConnectionError, BlockingIOError):
                connection.connect(b"\0" + name[1:])
                if messages.peer(connection)[1] in (0, os.geteuid(), owner):
                    waiting.append(connection)
        while waiting:
            if not (ready := select.select(waiting, [], [], wait)[0]):
                raise TimeoutError
            waiting.remove(ready[0])
            with suppress(ConnectionError, messages.GarbledError):
                yield Holder(ready[0])


def holder_of_mount(mount: Mount) -> Holder | None:
    try:
        for holder in _holders(f"{PREFIX}{mount.device}/", mount.owner, _GREETING_WAIT):
            # The socket of a daemon that is closing keeps the name of a device that it has lost.
            if holder.greeting.device == mount.device:
                return holder
            holder.close()
    except TimeoutError:
        raise RadonError(
            f"the daemon of {printable(mount.path)} does not answer; see whether it is stopped"
        ) from None
    return None


def _holder_of_disk(error: PoolBusyError) -> Holder | None:
    """Give the holder that has the busy disk."""
    with suppress(RadonError, OSError):  # Then it is a stranger, as far as we can tell.
        for holder in _holders(PREFIX, os.stat(error.path).st_uid, _SEARCH_WAIT):
            if os.fsencode(error.path) in holder.greeting.disks:
                return holder
            holder.close()
    return None


def open_pool(paths: Sequence[str], deadline: float | None = None) -> "Pool":
    """Open a pool, waiting for a daemon that is still closing it, or for a quick command."""
    from radonfs.disks.directory import FOLDER
    from radonfs.disks.runtime import Runtime
    from radonfs.upkeep.opening import load_pool

    runtime = Runtime(deadline=deadline) if deadline else Runtime()
    give_up = time.monotonic() + _STRANGER_WAIT
    while True:
        try:
            return load_pool(paths, runtime)
        except PoolBusyError as error:
            if holder := _holder_of_disk(error):
                greeting = holder.greeting
                mounted = any(mount.device == greeting.device for mount in pool_mounts())
                late = time.monotonic() > give_up
                if not greeting.closing and (mounted or late or not greeting.mountpoint):
                    raise PoolHeldError(holder) from None
                holder.close()
                if greeting.closing:
                    give_up = time.monotonic() + _STRANGER_WAIT
            elif time.monotonic() > give_up:
                if locker := locker_of(os.path.join(error.path, FOLDER)):
                    raise PoolBusyError(error.path, locker) from None
                raise
        time.sleep(0.05)


def ask(
    paths: Sequence[str],
    request: Request,
    report: Report,
    warn: Callable[[str], None],
    deadline: float | None = None,
) -> Outcome:
    """Carry out a request on a pool that is named by its mount point or by its disks."""
    if len(paths) == 1 and (mount := mount_at(paths[0])):
        holder = holder_of_mount(mount)
        if not holder:
            raise RadonError(
                f"the daemon of {printable(mount.path)} has died; clear the mount with "
                f"`radonfs umount {shell_words(mount.path)}`, then mount the pool again"
            )
    else:
        try:
            pool = open_pool(paths, deadline)
        except PoolHeldError as held:
            holder = held.holder
        else:
            return _work_here(pool, request, report, warn)
    with closing(holder):
        outcome = holder.call(request, report)
    assert outcome is not None
    return outcome


def _work_here(
    pool: "Pool", request: Request, report: Report, warn: Callable[[str], None]
) -> Outcome:
    from radonfs.control.dispatch import execute
    from radonfs.control.server import ControlServer
    from radonfs.tuning import tune_process

    server = None
    try:
        for warning in pool.warnings:
            warn(warning)
        if not isinstance(request, Look):
            tune_process()
            server = ControlServer(pool)
        return execute(pool, request, lambda task: report(task.done, task.total))
    finally:
        if server:
            server.close()
        pool.close()


def unmount_pool(path: str, doubt: Callable[[str], None] = lambda message: None) -> None:
    """Return once everything is durable and the daemon has gone.

    `doubt` hears first of the users that the kernel would not protect, and may raise.
    """
    mount = mount_at(path)
    if not mount:
        raise RadonError(
            f"no pool is mounted at {printable(path)}; `findmnt -t fuse.radonfs` lists them"
        )
    holder = holder_of_mount(mount)
    if not holder:
        unmount(mount.path, lazy=True)
        return
    holder.close()  # The daemon would not wait for the answer to a question.
    if os.fsdecode(holder.greeting.mountpoint) != mount.path:
        unmount(mount.path)  # A bind mount: the pool itself stays.
        return
    if users := users_beyond(mount.device, mount.path):
        doubt(f"unmounting {printable(mount.path)} cuts off {users}")
    if not (holder := holder_of_mount(mount)):
        unmount_pool(path)  # The daemon has gone meanwhile.
        return
    with closing(holder), _awaiting_exit(holder):
        holder.call(Unmount())


@contextmanager
def _awaiting_exit(holder: Holder) -> Iterator[None]:
    with ExitStack() as stack:
        processes = []
        with suppress(OSError):  # It has ended, or is in a PID namespace beyond ours.
            processes.append(os.pidfd_open(holder.pid))
            stack.callback(os.close, processes[0])
        yield
        if processes:
            # A thread that a hung disk holds can keep the process from ever ending.
            select.select(processes, [], [], _EXIT_WAIT)


@contextmanager
def awaiting_close(mount: Mount, warn: Callable[[str], None]) -> Iterator[None]:
    """Put this around an unmount by other means. If that ends the mount, wait for the daemon."""
    holder = None
    try:
        holder = holder_of_mount(mount)
    except RadonError as error:
        warn(str(error))
    if not holder:
        yield
        return
    with closing(holder):
        yield
        if still := holder_of_mount(mount):
            still.close()
            if os.fsdecode(holder.greeting.mountpoint) == mount.path:
                users = users_beyond(mount.device, mount.path) or "files that are still open in it"
                warn(f"the pool and its disks stay in use, by {users}")
            return
        # A daemon that has closed the pool by now does not stay to answer.
        with _awaiting_exit(holder), suppress(_BrokeOffError):
            holder.call(Unmount())
