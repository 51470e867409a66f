"""POSIX ACLs in their xattr form, and how they follow and shape the mode. Pure."""

import errno
import struct

from msgspec import Struct

ACCESS = b"system.posix_acl_access"
DEFAULT = b"system.posix_acl_default"

_HEADER = struct.pack("<I", 2)
_ENTRY = struct.Struct("<HHI")
_OWNER, _GROUP, _MASK, _OTHER = 0x01, 0x04, 0x10, 0x20


class Acl(Struct, frozen=True):
    """Entries of a tag, permissions and an id."""

    entries: tuple[tuple[int, int, int], ...]

    @classmethod
    def parse(cls, raw: bytes) -> "Acl":
        if raw[:4] == _HEADER and len(raw) % _ENTRY.size == len(_HEADER):
            entries = tuple(_ENTRY.iter_unpack(raw[4:]))
            if {_OWNER, _GROUP, _OTHER} <= {tag for tag, _, _ in entries}:
                return cls(entries)
        raise OSError(errno.EINVAL, "not an ACL")

    def pack(self) -> bytes:
        return _HEADER + b"".join(_ENTRY.pack(*entry) for entry in self.entries)

    @property
    def is_extended(self) -> bool:
        """Tell whether it says more than a mode can."""
        return len(self.entries) > 3

    @property
    def _shifts(self) -> dict[int, int]:
        """Give the place in the mode of each entry that the mode mirrors."""
        masked = any(tag == _MASK for tag, _, _ in self.entries)
        return {_OWNER: 6, _MASK if masked else _GROUP: 3, _OTHER: 0}

    @property
    def permissions(self) -> int:
        shifts = self._shifts
        return sum((bits & 7) << shifts[tag] for tag, bits, _ in self.entries if tag in shifts)

    def with_mode(self, mode: int) -> "Acl":
        shifts = self._shifts
        return Acl(
            tuple(
                (tag, mode >> shifts[tag] & 7 if tag in shifts else bits, who)
                for tag, bits, who in self.entries
            )
        )
