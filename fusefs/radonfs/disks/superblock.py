"""A disk's labels and its ring of roots."""

import errno
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from radonfs.disks.disk import LABELS, ROOTS, Disk
from radonfs.format.records import PAGE, Label, Root, pack, parse

SLOTS = 4
SLOT_SIZE = 128 << 10
RING_SIZE = SLOTS * SLOT_SIZE
# Each slot opens with a copy of the label, so that a disk with bad labels is still known.
_ROOT_AT = 256
_HEAD = _ROOT_AT + 24
MAX_ROOT = SLOT_SIZE - _ROOT_AT
# The other half is for the rest of the root, which may grow while it carries a tail.
MAX_TAIL = SLOT_SIZE // 2


class ForeignRootError(Exception):
    """Somebody else has committed to this disk since we read it."""


class Contents(Struct, frozen=True):
    """What a disk says about itself. `heads` are the first bytes of each slot."""

    label: Label | None
    bad_labels: tuple[str, ...]
    roots: tuple[Root, ...]
    heads: tuple[bytes, ...]
    bad_slots: tuple[int, ...]

    @property
    def newest(self) -> Root | None:
        return max(self.roots, key=lambda root: root.generation, default=None)


def _identity(raw: bytes) -> Label | None:
    """Features are checked, and then left out: a disk that was away may lack the newest."""
    label = parse(Label, raw)
    return label and replace(label, features=())


def read_contents(disk: Disk) -> Contents:
    """Raises if errors, rather than absence or garbage, kept the disk from being known."""
    errors: list[OSError] = []

    def read(name: str, offset: int, length: int) -> bytes:
        try:
            return bytes(disk.read(name, offset, length, fresh=True))
        except (FileNotFoundError, NotADirectoryError):
            return b""
        except OSError as error:
            errors.append(error)
            return b""

    labels = [_identity(read(name, 0, PAGE)) for name in LABELS]
    slots = [read(ROOTS, index * SLOT_SIZE, SLOT_SIZE) for index in range(SLOTS)]
    label = next(filter(None, labels + [_identity(slot) for slot in slots]), None)
    if label is None and errors:
        raise errors[0]
    roots = [parse(Root, slot[_ROOT_AT:]) for slot in slots]
    roots = [root if root and label and root.pool == label.pool else None for root in roots]
    return Contents(
        label=label,
        bad_labels=tuple(name for name, own in zip(LABELS, labels, strict=True) if own != label),
        roots=tuple(filter(None, roots)),
        heads=tuple(slot[:_HEAD] for slot in slots),
        bad_slots=tuple(
            index
            for index, slot in enumerate(slots)
            if len(slot) < SLOT_SIZE or (roots[index] is None and any(slot[:_HEAD]))
        ),
    )


def write_file(disk: Disk, name: str, content: bytes, offset: int = 0) -> None:
    disk.create(name)
    disk.write(name, offset, [content])
    disk.sync(name)
    disk.sync_name(name)


def write_label(disk: Disk, name: str, label: Label) -> None:
    write_file(disk, name, pack(label).ljust(PAGE, b"\0"))


def repair_slot(disk: Disk, index: int) -> None:
    """Give a slot its full size again, and blank it unless it holds a whole root."""
    slot = b""
    with suppress(OSError):  # A slot that cannot be read is one to blank.
        slot = bytes(disk.read(ROOTS, index * SLOT_SIZE, SLOT_SIZE, fresh=True))
    kept = slot if parse(Root, slot[_ROOT_AT:]) else b""
    write_file(disk, ROOTS, kept.ljust(SLOT_SIZE, b"\0"), index * SLOT_SIZE)


def initialise(disk: Disk, label: Label) -> None:
    """Make a directory a disk. The labels come last, so that a disk with one is whole."""
    disk.prepare()
    disk.lock()
    write_file(disk, ROOTS, bytes(RING_SIZE))
    for name in LABELS:
        write_label(disk, name, label)


class Superblock:
    """Writes roots to one disk. A torn record spoils its own slot and leaves the one before."""

    def __init__(self, label: Label, heads: tuple[bytes, ...] = (bytes(_HEAD),) * SLOTS) -> None:
        self.label = label
        self._prefix = pack(label).ljust(_ROOT_AT, b"\0")
        self._heads = list(heads)

    def write(self, disk: Disk, root: Root, packed: bytes) -> None:
        index = root.generation % SLOTS
        if not any(self._heads):
            write_file(disk, ROOTS, bytes(RING_SIZE))
        self._check_slot(disk, index, root)
        disk.write(ROOTS, index * SLOT_SIZE, (self._prefix, packed))
        self._heads[index] = self._prefix + packed[: _HEAD - _ROOT_AT]
        disk.sync(ROOTS)
        if root.features != self.label.features:
            self._take_features(disk, replace(self.label, features=root.features))

    def _take_features(self, disk: Disk, label: Label) -> None:
        """A slot's copy of the label gets them last, so it shows that the labels have them."""
        prefix = pack(label).ljust(_ROOT_AT, b"\0")
        if not any(head.startswith(prefix) for head in self._heads):
            for name in LABELS:
                write_label(disk, name, label)
        self.label, self._prefix = label, prefix

    def _check_slot(self, disk: Disk, index: int, root: Root) -> None:
        """Another holder's first commit lands in the very slot that our next one would."""
        try:
            if disk.read(ROOTS, index * SLOT_SIZE, _HEAD) == self._heads[index]:
                return
            found = parse(Root, bytes(disk.read(ROOTS, index * SLOT_SIZE + _ROOT_AT, MAX_ROOT)))
        except OSError as error:
            if error.errno == errno.EIO:
                return  # Writing the slot is how a bad sector in it gets repaired.
            raise
        if found and found.session != root.session and found.generation >= root.generation:
            raise ForeignRootError(found.holder)
