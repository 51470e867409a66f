"""One run of the stress: sets the site up, lets the threads loose, and checks what they leave."""

import queue
import random
import sys
import threading
import traceback

from tests.support.real import COMMAND, radonfs
from tests.support.stress.archivist import Archivist
from tests.support.stress.faults import Faults
from tests.support.stress.filler import Filler
from tests.support.stress.owner import Owner
from tests.support.stress.site import Site
from tests.support.stress.user import User, keep_descriptors_to_this_thread

PLANTED = [sys.executable, "-m", "tests.support.stress.planted"]


class Scenario:
    """All that may hang runs on daemon threads, so that the caller is free to give up."""

    def __init__(self, enclosure, options):
        self._options, self._outcomes = options, queue.SimpleQueue()
        command = PLANTED if options.planted else COMMAND
        self.site = Site(enclosure, command, options.deadline, options.full)

    def run(self):
        """Give the first failure in words, or None."""
        limit = self._options.seconds + self._options.grace
        self._start("scenario", lambda: self._outcomes.put(self._play()))
        try:
            return self._outcomes.get(timeout=limit)
        except queue.Empty:
            return f"It hangs: the run has not ended after {limit:g} s.\n\n{_stacks()}"
        finally:
            self.site.ending.set()

    def _random(self, name):
        return random.Random(f"{self._options.seed} {name}")

    def _start(self, name, work):
        def guarded():
            try:
                work()
            except BaseException:
                self._outcomes.put(f"In the thread {name}:\n{traceback.format_exc()}")

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def _start_users(self, users):
        """No command may be starting meanwhile, or a copy of its pipes would stay open."""
        ready = threading.Barrier(len(users) + 1)

        def use(user):
            keep_descriptors_to_this_thread()
            ready.wait()
            user.run()

        threads = [self._start(name, lambda user=user: use(user)) for name, user in users.items()]
        ready.wait()
        return threads

    def _play(self):
        site, options = self.site, self._options
        site.create(options.layout)
        site.mount()
        names = [f"user{number + 1}" for number in range(options.threads)]
        users = {name: User(site, name, self._random(name)) for name in names}
        if "snapshot" in options.commands:
            users["archivist"] = Archivist(site, "archivist", self._random("archivist"))
        commands = [command for command in options.commands if command != "snapshot"]
        hoarder = User(site, "hoard", self._random("hoard"))
        owner = Owner(site, commands, self._random("owner"))
        filler = Filler(site, self._random("filler"))
        if options.full:
            hoarder.hoard()
        threads = self._start_users(users)
        if commands:
            threads.append(self._start("owner", owner.run))
        if options.faults:
            faults = Faults(site, options.faults, self._random("faults"))
            threads.append(self._start("faults", faults.run))
        if options.full:
            threads.append(self._start("filler", filler.run))
        site.ending.wait(options.seconds)
        site.ending.set()
        for thread in threads:
            thread.join()
        filler.finish()
        owner.finish(options.grace / 2)
        self._check_across_a_remount([*users.values(), hoarder])

    def _check_across_a_remount(self, users):
        site = self.site
        for user in users:
            user.check()
        radonfs("umount", site.mountpoint)
        site.mount(cached=False)
        for user in users:
            user.check()
        radonfs("umount", site.mountpoint)
        site.daemon.reap()
        for sign in ("Traceback", "met a bug"):
            assert sign not in site.daemon.log(), "the daemon has logged a bug"


def _stacks():
    frames = sys._current_frames()
    return "\n".join(
        f"The thread {thread.name}:\n{''.join(traceback.format_stack(frames[thread.ident]))}"
        for thread in threading.enumerate()
        if thread.daemon and thread.ident in frames
    )
