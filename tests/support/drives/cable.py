"""Presents a drive's mechanism to the kernel as one FUSE file, on which a loop device can sit.

It speaks the protocol of <linux/fuse.h> itself, since pyfuse3 serves one mount in a process.
"""

import ctypes
import errno
import os
import queue
import stat
import struct
import threading
from contextlib import suppress

GETATTR, OPEN, READ, WRITE, STATFS, RELEASE, FSYNC, INIT = 3, 14, 15, 16, 17, 18, 20, 26
FORGET, INTERRUPT, BATCH_FORGET = 2, 36, 42
BIG_WRITES, MAX_PAGES, FOPEN_DIRECT_IO = 1 << 5, 1 << 22, 1
LARGEST = 1 << 20
MODE = stat.S_IFREG | 0o600

REQUEST = struct.Struct("=IIQ24x")  # length, opcode, unique
TRANSFER = struct.Struct("=8xQI20x")  # offset, size
REPLY = struct.Struct("=IiQ")  # length, error, unique

libc = ctypes.CDLL(None, use_errno=True)


class Cable:
    """Mounts itself over the file at `path`, and ends when the kernel has let go of that."""

    def __init__(self, mechanism, path):
        self._mechanism, self._number = mechanism, mechanism.cable
        self._fuse = os.open("/dev/fuse", os.O_RDWR)
        options = f"fd={self._fuse},rootmode={MODE:o},user_id=0,group_id=0"
        if libc.mount(b"cable", os.fsencode(path), b"fuse", ctypes.c_ulong(0), options.encode()):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), path)
        # A drive that hangs must still answer `stat`, which losetup asks of every loop device.
        self._at_once = {
            INIT: struct.pack(
                "=4I2H2IH34x", 7, 31, 0, BIG_WRITES | MAX_PAGES, 0, 0, LARGEST, 1, LARGEST >> 12
            ),
            GETATTR: struct.pack("=Q8xQQ44xII16x4x", 3600, 1, mechanism.size, MODE, 1),
            OPEN: struct.pack("=QI4x", 0, FOPEN_DIRECT_IO),
            STATFS: struct.pack("=40xIII28x", 512, 255, 512),
            RELEASE: b"",
        }
        self._transfers = queue.SimpleQueue()
        for work in (self._listen, self._carry):
            threading.Thread(target=work, daemon=True).start()

    def _listen(self):
        buffer = memoryview(bytearray(LARGEST + 4096))
        with suppress(OSError):  # The mount has gone.
            while os.readv(self._fuse, [buffer]):
                length, opcode, unique = REQUEST.unpack_from(buffer)
                if opcode in (READ, WRITE, FSYNC):
                    self._transfers.put((opcode, unique, bytes(buffer[REQUEST.size : length])))
                elif opcode in self._at_once:
                    self._reply(unique, self._at_once[opcode])
                elif opcode not in (FORGET, INTERRUPT, BATCH_FORGET):
                    self._reply(unique, error=errno.ENOSYS)
        self._transfers.put(None)

    def _carry(self):
        for opcode, unique, body in iter(self._transfers.get, None):
            try:
                self._reply(unique, self._perform(opcode, body))
            except OSError as error:
                self._reply(unique, error=error.errno)
        os.close(self._fuse)

    def _perform(self, opcode, body):
        if opcode == FSYNC:
            self._mechanism.flush(self._number)
            return b""
        offset, size = TRANSFER.unpack_from(body)
        if opcode == READ:
            return self._mechanism.read(self._number, offset, size)
        self._mechanism.write(self._number, offset, memoryview(body)[TRANSFER.size :])
        return struct.pack("=I4x", size)

    def _reply(self, unique, body=b"", error=0):
        with suppress(OSError):  # The request was given up.
            os.writev(self._fuse, [REPLY.pack(REPLY.size + len(body), -error, unique), body])
