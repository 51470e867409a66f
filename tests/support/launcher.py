"""Runs the command in forks of a process that has imported it, since importing is most of its time.

Run as a program, this is that process.
"""

import gc
import importlib
import json
import os
import pkgutil
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path


def _environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


class Launcher:
    def __init__(self):
        self._environment, self._tried = _environment(), set()
        self._socket = None

    def suits(self, arguments):
        """Each command's first run is an ordinary one, so that its own imports are tried too.

        So are those of other threads, which may have descriptors of their own.
        """
        if threading.current_thread() is not threading.main_thread():
            return False
        is_first = tuple(arguments[:1]) not in self._tried
        self._tried.add(tuple(arguments[:1]))
        return not is_first and not os.geteuid() and _environment() == self._environment

    def _server(self):
        if not self._socket:
            self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    stdin=theirs,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    cwd="/",
                )
        return self._socket

    def run(self, arguments, timeout):
        """Like `subprocess.run`, with no input and the output captured as text."""
        umask = int(re.search(r"Umask:\s(\d+)", Path("/proc/self/status").read_text())[1], 8)
        ours, theirs = socket.socketpair()
        with ours, ExitStack() as stack:
            files = [os.open(".", os.O_PATH), os.memfd_create("out"), os.memfd_create("err")]
            for file in files:
                stack.callback(os.close, file)
            with theirs:
                request = json.dumps([arguments, umask]).encode()
                socket.send_fds(self._server(), [request], [theirs.fileno(), *files])
            ours.settimeout(timeout)
            answers = stack.enter_context(ours.makefile())
            pid = int(answers.readline())
            try:
                code = int(answers.readline())
            except BaseException:
                os.kill(pid, signal.SIGKILL)
                raise
            texts = [
                Path(f"/proc/self/fd/{file}").read_text(errors="surrogateescape")
                for file in files[1:]
            ]
        return subprocess.CompletedProcess(arguments, code, *texts)


def _await_request():
    """Return in a new process for each one."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    requests = socket.socket(fileno=0)
    while True:
        request, files, _, _ = socket.recv_fds(requests, 1 << 18, 4)
        if not request:
            sys.exit()
        if not os.fork():
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            requests.detach()
            return *json.loads(request), files
        for file in files:
            os.close(file)


def _serve():
    from radontools import commands
    from radontools.main import main

    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in (*(f"commands.{name}" for name in names), "cli.app", "cli.mounting"):
        importlib.import_module(f"radontools.{name}")
    for name in ("daemon.daemon", "control.dispatch", "upkeep.opening"):
        importlib.import_module(f"radonfs.{name}")
    gc.freeze()
    arguments, umask, files = _await_request()
    answers, folder, *outputs = files
    if pid := os.fork():
        os.close(folder)
        os.write(answers, b"%d\n" % pid)
        os.write(answers, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.fchdir(folder)
    os.umask(umask)
    files.append(nothing := os.open(os.devnull, os.O_RDWR))
    for number, file in enumerate((nothing, *outputs)):
        os.dup2(file, number)
    for file in files:
        os.close(file)
    sys.argv = ["radonfs", *arguments]
    main()


if __name__ == "__main__":
    _serve()
