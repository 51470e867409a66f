"""The life of a mount: open the pool, serve it, and close it with everything durable."""

import logging
import os
import re
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from functools import partial

import pyfuse3
import trio

from radonfs.control import mount_table
from radonfs.control.client import PoolHeldError, open_pool
from radonfs.control.server import ControlServer, Served
from radonfs.control.users import users_beyond
from radonfs.daemon import spawner
from radonfs.daemon.background import Background
from radonfs.daemon.readiness import stopping
from radonfs.disks.discovery import inspect
from radonfs.disks.mountinfo import is_within
from radonfs.disks.smart import ask_drive
from radonfs.disks.watchdog import DEFAULT_DEADLINE
from radonfs.errors import RadonError
from radonfs.mount import kernel_mount, preflight
from radonfs.mount.busy_loop import busy_loop
from radonfs.mount.connection import Connection, fuse_descriptors
from radonfs.mount.kernel_cache import invalidate
from radonfs.mount.notices import Notices
from radonfs.mount.operations import Operations
from radonfs.mount.options import MountOptions
from radonfs.pool.health import status
from radonfs.pool.pool import CATALOG_LOST
from radonfs.store.caching import CacheFolder
from radonfs.text import printable
from radonfs.tuning import tune_process
from radonfs.waiting import this_thread

log = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
READ_AHEAD_KIB = 4096
_NUDGE = 0.5
_GLANCE = 1.0
# Requests that wait for a sleeping drive must leave room for those that need none.
_MOST_REQUESTS, _MOST_IN_BACKGROUND = 1024, 256


class Daemon:
    """`source` is what the table of mounts shows. `warn` hears what the user must know."""

    def __init__(
        self,
        disks: Sequence[str],
        mountpoint: str,
        options: MountOptions,
        source: str,
        warn: Callable[[str], None],
    ) -> None:
        tune_process()
        preflight.check_fuse(options)
        self.mountpoint = preflight.check_mountpoint(mountpoint)
        self._options, self._source = options, source
        self._device = ""
        self._connection = Connection(set())
        self._stop_asked = False
        self._wake: Callable[[], None] = lambda: None
        self._closed, self._stopping = threading.Event(), ExitStack()
        self._failure: RadonError | None = None
        try:
            self.pool = open_pool(disks, options.deadline)
        except PoolHeldError as held:
            held.holder.close()
            raise
        try:
            self._prepare(warn)
        except BaseException:
            self.pool.abandon()
            raise

    def _prepare(self, warn: Callable[[str], None]) -> None:
        pool, options = self.pool, self._options
        preflight.check_apart(self.mountpoint, pool.named)
        for doubt in preflight.check_uncovered(self.mountpoint, pool):
            warn(doubt)
        for warning in pool.warnings:
            warn(warning)
        if pool.catalog_lost:
            raise RadonError(CATALOG_LOST)
        if os.geteuid():
            for option in (*(options.for_fuse & {"nosymfollow"}), *options.contexts):
                warn(f"the option '{printable(option)}' has no effect; only root can apply it")
        if pool.store.root.layout == "whole":
            pool.store.pages.preload()
        if options.cache:
            self._use_cache(os.path.abspath(options.cache.path), options.cache.size, warn)
        obstacle = pool.obstacle()
        if options.read_only:
            pool.protected = True
            pool.store.space.measure()
        elif obstacle and not options.force:
            pool.store.space.measure()
            warn(f"mounting read-only: {obstacle}")
        else:
            # Commands on the unmounted pool go by it too.
            pool.store.amend(deadline=options.deadline * (options.deadline != DEFAULT_DEADLINE))
            pool.start_writing(force=options.force, take_over=options.force)
        # A disk that was not named, as no glob matched its bare mount point, may turn up there.
        pool.disks.paths |= {p for p in pool.remembered_paths() if self._is_vacant(p)}
        for member in pool.disks.broken():
            warn(f"disk {member.number} ({printable(member.path)}) is missing or has failed")
        if (state := status(pool).state) != "healthy":
            what = "is degraded" if state == "degraded" else "has lost data"
            warn(f"the pool {what}; `radonfs status` says what to do")

    def _use_cache(self, path: str, size: int, warn: Callable[[str], None]) -> None:
        pool = self.pool
        if doubt := preflight.check_cache(path, self.mountpoint, pool.named):
            warn(doubt)
        folder = CacheFolder(path, pool.store.root.pool, self.mountpoint)
        if cause := pool.use_cache(folder, size).objection():
            warn(f"going on without the cache {printable(path)} until it can be used: {cause}")

    def _is_vacant(self, path: str) -> bool:
        """One that is in its place and was not named is meant to be left out."""
        if is_within(path, self.mountpoint):
            return False
        with closing(self.pool.disks.new_queue(path)) as queue:
            job = queue.ask(inspect)
            return job.wait(_GLANCE) and not job.failure() and not job.result().label

    def run(self, ready: Callable[[], None], companion: AbstractContextManager[object]) -> None:
        """Serve until the pool is unmounted, with `companion` entered for as long.

        `ready` is called once the mount answers.
        """
        # From before the mount until the end, so that no signal leaves a dead mount or cuts the
        # last commit short.
        for number in _STOP_SIGNALS:
            signal.signal(number, self._request_stop)
        server = None
        try:
            try:
                operations = Operations(self.pool, self._options)
                self._mount(operations)
                self.pool.smart.ask = lambda *words: spawner.call(ask_drive, *words)
                self.pool.mounted_device = self._device
                served = Served(
                    self.mountpoint, self._device, self._connection.is_alive, self._unmount
                )
                server = ControlServer(self.pool, served)
                with Background(self.pool), companion:
                    try:
                        trio.run(self._serve, operations, ready)
                    finally:
                        this_thread.may_wait = True
                        self._begin_stopping()
                        mounted = self._is_mounted()
                        self._connection.forget()
                        pyfuse3.close(unmount=False)
                        if mounted:
                            self._drop_mount()
                        server.stop_work()
            finally:
                self.pool.close()
        except RadonError as error:
            self._failure = error
            raise
        finally:
            self._closed.set()
            self._stopping.close()
            if server:
                server.close()

    def _mount(self, operations: Operations) -> None:
        options, target = set(self._options.for_fuse), self.mountpoint
        if not self.pool.writable:
            self.pool.mounted_read_only = True
            options = options - {"rw"} | {"ro"}
        inherited = fuse_descriptors()
        if not os.geteuid():
            descriptor = kernel_mount.mount(self._source, target, options, self._options.contexts)
            options, target = options & {"allow_root"}, f"/dev/fd/{descriptor}"
        else:
            # libfuse takes ASCII only, and a comma would start the next option.
            source = re.sub(r"[,\\]", r"\\\g<0>", self._source.encode("ascii", "replace").decode())
            options |= {"default_permissions", "subtype=radonfs", f"fsname={source[:1024]}"}
            options -= {"symfollow", "nosymfollow"}
        try:
            pyfuse3.init(operations, target, options)
        except RuntimeError:
            raise RadonError(
                f"the kernel refused to mount on {printable(self.mountpoint)}; mount as root or, "
                "in a container, grant it SYS_ADMIN"
            ) from None
        self._connection = Connection(fuse_descriptors() - inherited)
        self._device = next(
            m.device for m in mount_table.pool_mounts()[::-1] if m.path == self.mountpoint
        )

    def _is_mounted(self) -> bool:
        listed = [(mount.path, mount.device) for mount in mount_table.pool_mounts()]
        return (self.mountpoint, self._device) in listed and self._connection.is_alive()

    def _request_stop(self, *_: object) -> None:
        self._stop_asked = True
        with suppress(trio.RunFinishedError):
            self._wake()

    def _begin_stopping(self) -> None:
        """From now on no disk is waited for beyond its deadline."""
        if self.pool.disks.patient:
            self.pool.disks.patient = False
            self._stopping.enter_context(stopping())

    async def _serve(self, operations: Operations, ready: Callable[[], None]) -> None:
        token, stop = trio.lowlevel.current_trio_token(), trio.Event()
        self.pool.kernel = Notices(operations, self.pool.volume.nodes.references)
        self._wake = lambda: token.run_sync_soon(stop.set)
        if self._stop_asked:
            stop.set()
        # pyfuse3 reads requests with the GIL held, and that read blocks if the client was killed
        # just before it. A regular signal breaks it off, so that commits still happen on time.
        signal.signal(signal.SIGALRM, lambda *_: None)
        signal.setitimer(signal.ITIMER_REAL, _NUDGE, _NUDGE)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._attend, operations, ready, stop)
                nursery.start_soon(operations.threads.watch_callers)
                nursery.start_soon(self._follow_undoing, operations)
                this_thread.may_wait = False
                others_wait = operations.threads.are_awaited
                with busy_loop(self._connection.descriptors, others_wait, operations.handshake):
                    await pyfuse3.main(min_tasks=4, max_tasks=_MOST_REQUESTS)
                nursery.cancel_scope.cancel()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    async def _attend(
        self, operations: Operations, ready: Callable[[], None], stop: trio.Event
    ) -> None:
        await trio.to_thread.run_sync(self._await_first_answer, abandon_on_cancel=True)
        ready()
        await stop.wait()
        self._begin_stopping()
        await trio.to_thread.run_sync(self._detach, abandon_on_cancel=True)
        # This makes the kernel write what is dirty through a map.
        await operations.threads.run_unasked(partial(invalidate, *operations.open_for_writing()))
        pyfuse3.terminate()

    async def _follow_undoing(self, operations: Operations) -> None:
        token, undone = trio.lowlevel.current_trio_token(), trio.Semaphore(0)

        def note() -> None:
            with suppress(trio.RunFinishedError):
                token.run_sync_soon(undone.release)

        self.pool.catalog.undo.undone.connect(note)
        while True:
            await undone.acquire()
            await operations.drop_outdated()

    def _await_first_answer(self) -> None:
        with suppress(OSError):  # An error is an answer too.
            os.statvfs(self.mountpoint)
        connection = f"/sys/fs/fuse/connections/{self._device.partition(':')[2]}"
        knobs = {
            f"/sys/class/bdi/{self._device}/read_ahead_kb": READ_AHEAD_KIB,
            f"{connection}/max_background": _MOST_IN_BACKGROUND,
            f"{connection}/congestion_threshold": _MOST_IN_BACKGROUND * 3 // 4,
        }
        for path, value in knobs.items():
            with suppress(OSError), open(path, "w") as knob:  # Only root may turn them.
                knob.write(str(value))

    def _detach(self) -> None:
        """Unmount though files are open."""
        if self._is_mounted():
            self._drop_mount()
            if users := spawner.call(users_beyond, self._device, self.mountpoint):
                log.warning("stopping cuts off %s", users)

    def _drop_mount(self) -> None:
        try:
            spawner.call(mount_table.unmount, self.mountpoint, lazy=True)
        except (OSError, RadonError) as error:
            log.error("stopping without a clean unmount: %s", error)

    def _unmount(self) -> None:
        """Runs on a thread of the control socket."""
        if self._is_mounted():
            spawner.call(mount_table.unmount, self.mountpoint)
        # A copy of the mount in another namespace would keep the loop running.
        self._request_stop()
        self._closed.wait()
        if self._failure:
            raise self._failure
