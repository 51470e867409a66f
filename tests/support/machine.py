"""A private mount namespace in which a test may change /etc, /usr and /dev as it likes."""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.real import COMMAND

CHECKOUT = Path(__file__).parents[2]
USER = 65534

_SET_UP = """
mount -t tmpfs -o mode=755 tmpfs /dev
mknod -m 666 /dev/null c 1 3
mknod -m 666 /dev/zero c 1 5
mknod -m 666 /dev/urandom c 1 9
mknod -m 666 /dev/fuse c 10 229
mount -t tmpfs -o mode=755 tmpfs /run
for folder in etc usr; do
    mkdir -p /dev/.own/$folder /dev/.own/$folder-work
    layers=lowerdir=/$folder,upperdir=/dev/.own/$folder,workdir=/dev/.own/$folder-work
    mount -n -t overlay -o $layers overlay /$folder
done
rm -rf /etc/radonfs
: > /etc/fstab
echo ready
exec cat
"""


class Machine:
    """Whatever runs in it is killed by `close`."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []
        self._keeper = subprocess.Popen(
            ["unshare", "--mount", "--propagation", "private", "sh", "-ec", _SET_UP],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._keeper.stdout.readline() == b"ready\n"

    def path(self, path):
        """Give a path by which the test reaches what the namespace has at `path`."""
        return Path(f"/proc/{self._keeper.pid}/root{path}")

    def _entering(self, words, user):
        becoming = [f"--setuid={user}", f"--setgid={user}"] if user else []
        return ["nsenter", f"--target={self._keeper.pid}", "--mount", *becoming, *map(str, words)]

    def run(self, *words, code=0, user=0, env=None):
        done = subprocess.run(
            self._entering(words, user),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            timeout=120,
            env=os.environ | (env or {}),
        )
        assert "Traceback" not in done.stderr and "internal error" not in done.stderr, done.stderr
        assert done.returncode == code, done
        return done

    def radonfs(self, *words, **options):
        return self.run(*COMMAND, *words, **options)

    def start(self, *words, env=None, **options):
        process = subprocess.Popen(
            self._entering(words, 0), env=os.environ | (env or {}), **options
        )
        self._started.append(process)
        return process

    def pool_mounts(self):
        table = Path(f"/proc/{self._keeper.pid}/mountinfo").read_bytes().splitlines()
        return [line for line in table if b"fuse.radonfs" in line and bytes(self.folder) in line]

    def admit_user(self):
        """Let `USER` reach Python, the checkout and the test's folder, changing no real mode."""
        needed = sorted({Path(p).resolve() for p in (sys.base_prefix, sys.prefix, CHECKOUT)})
        stash, cover, restore = [], {}, []
        for index, path in enumerate([*needed, self.folder]):
            if shut := [above for above in path.parents if not above.stat().st_mode & 1]:
                kept, place = f"/dev/.own/{index}", shlex.quote(str(path))
                stash += [f"mkdir {kept}", f"mount --bind {place} {kept}"]
                cover[f"mount -t tmpfs -o mode=755 tmpfs {shlex.quote(str(shut[-1]))}"] = None
                restore += [f"mkdir -p {place}", f"mount --bind {kept} {place}"]
        self.run("sh", "-ec", "\n".join(["umask 022", *stash, *cover, *restore]))
        os.chown(self.folder, USER, USER)

    def close(self):
        own = os.readlink(f"/proc/{self._keeper.pid}/ns/mnt")
        assert own != os.readlink("/proc/self/ns/mnt")
        for link in Path("/proc").glob("[0-9]*/ns/mnt"):
            with suppress(OSError):
                if os.readlink(link) == own:
                    os.kill(int(link.parts[2]), signal.SIGKILL)
        for process in (self._keeper, *self._started):
            with process:
                process.kill()
