"""Asks the kernel, as the mount starts, for a feature that pyfuse3 has no way to ask for.

Without HANDLE_KILLPRIV_V2 the kernel precedes every write with a request for the file's
capabilities, which doubles the cost of a small one. `privileges.py` does what the feature demands.
"""

import os
import struct
from collections.abc import Collection

_HANDLE_KILLPRIV_V2 = 1 << 28
# In the answer to INIT they follow the header, the version and the read-ahead.
_FLAGS, _FLAGS_AT = struct.Struct("I"), 28


class Handshake:
    """Catches libfuse's answer to INIT. A kernel that does not know the flag ignores it."""

    def __init__(self) -> None:
        self.descriptors: Collection[int] = ()
        self.held: tuple[int, int] | None = None

    def intercept(self) -> None:
        """Call this just before the answer is written. With no `descriptors` it does nothing."""
        for descriptor in self.descriptors:
            self.held = (descriptor, os.dup(descriptor))
            catcher = os.memfd_create("radonfs-init")
            os.dup2(catcher, descriptor, inheritable=False)
            os.close(catcher)

    def pass_on(self) -> None:
        """Call this before the descriptor is next used."""
        if not self.held:
            return
        (descriptor, device), self.held = self.held, None
        answer = bytearray(os.pread(descriptor, os.fstat(descriptor).st_size, 0))
        os.dup2(device, descriptor, inheritable=False)
        os.close(device)
        if len(answer) >= _FLAGS_AT + _FLAGS.size:  # A refusal is only a header.
            (flags,) = _FLAGS.unpack_from(answer, _FLAGS_AT)
            _FLAGS.pack_into(answer, _FLAGS_AT, flags | _HANDLE_KILLPRIV_V2)
        os.write(descriptor, answer)
