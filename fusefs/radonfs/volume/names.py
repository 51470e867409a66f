"""The tree of names: looking up, listing, making, linking, removing and renaming."""

import errno
import stat
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.entries import Entry
from radonfs.catalog.inodes import ROOT, Inode
from radonfs.format.records import PAGE
from radonfs.store.store import Store
from radonfs.volume import acl, snapshot_folder
from radonfs.volume.nodes import Nodes, failure
from radonfs.volume.steps import admit_deletion, changes, views

NAME_MAX = 255
NOREPLACE, EXCHANGE = 1, 2
_LINK_MAX = 65000
_LISTING_BATCH = 64
_RECENT_PARENTS = 100_000
_DOTS = (b".", b"..")


class Owner(Struct, frozen=True, gc=False):
    uid: int
    gid: int
    umask: int = 0


def _is_folder(inode: Inode) -> bool:
    return stat.S_ISDIR(inode.mode)


class Names:
    """A name is any bytes but NUL and `/`, up to 255 of them."""

    def __init__(self, store: Store[Catalog], nodes: Nodes) -> None:
        self.store, self._catalog = store, store.index
        self._nodes = nodes
        # In a `whole` pool a new file goes where its folder's others are. No table leads there.
        self.recent_parents: dict[int, int] = {}

    @views
    def find(self, parent: int, name: bytes) -> Inode | None:
        inode = self._nodes.get(parent)
        if name == b".":
            # A file handle must not revive an inode whose bytes are being deleted.
            return inode if inode.links or self._nodes.references.count(parent) else None
        if not _is_folder(inode):
            raise failure(errno.ENOTDIR)
        if len(name) > NAME_MAX and inode.links:
            raise failure(errno.ENAMETOOLONG)
        if name == b"..":
            return self._nodes.get(inode.parent)
        found = self._catalog.entries.get(parent, name)
        return found and self._nodes.gathering.shown(self._catalog.inodes.remember(found))

    @views
    def find_snapshots(self, parent: int, name: bytes) -> Inode | None:
        """Give the folder of snapshots, if this is its name. No other call knows it by that."""
        named = parent == ROOT and name in snapshot_folder.NAMES
        return snapshot_folder.find(self._catalog, name) if named else None

    def lookup(self, parent: int, name: bytes) -> Inode:
        if inode := self.find(parent, name):
            return inode
        raise failure(errno.ENOENT)

    def newest_cookie(self) -> int:
        """A listing that stops here cannot meet a name twice, however the folder changes."""
        return self.store.last_number

    @views
    def entries(self, parent: int, cookie: int, last: int, count: int) -> list[Entry]:
        """Give the entries after `cookie`, without `.` and `..`, whose cookies are 1 and 2."""
        found, gathering = (
            self._catalog.entries.after(parent, cookie, last, count),
            self._nodes.gathering,
        )
        return (
            [replace(e, inode=gathering.shown(e.inode)) for e in found]
            if gathering.files
            else found
        )

    def listing(self, parent: int, cookie: int, last: int) -> Iterator[Entry]:
        """Give all such entries, a few at a time."""
        while entries := self.entries(parent, cookie, last, _LISTING_BATCH):
            yield from entries
            cookie = entries[-1].cookie

    @changes(PAGE)
    def make(
        self,
        parent: int,
        name: bytes,
        mode: int,
        owner: Owner,
        device: int = 0,
        target: bytes | None = None,
    ) -> Inode:
        """Make a node of the type in `mode`. A symlink has a `target`."""
        folder, now = self.vacancy(parent, name), self._nodes.now()
        number, gid, is_folder = self.store.next_number(), owner.gid, stat.S_ISDIR(mode)
        if folder.mode & stat.S_ISGID:
            gid, mode = folder.gid, mode | (stat.S_ISGID if is_folder else 0)
        default = None
        if target is None:
            default = self._catalog.inodes.xattr(folder, acl.DEFAULT) if folder.has_xattrs else None
            # A default ACL takes the place of the umask.
            mode &= ~(0 if default else owner.umask)
        inode = Inode(
            *(number, mode, owner.uid, gid, 1 + is_folder),
            *(PAGE if is_folder else len(target or b""), 0, now, now, now),
            *(device, parent if is_folder else 0, 0, target),
        )
        if default:
            inode = self._inherit(default, inode)
        self._catalog.entries.add(parent, name, number, number)
        self._touch(parent, now, is_folder)
        self._note_parent(inode, parent)
        return self._catalog.inodes.put(inode)

    def _note_parent(self, inode: Inode, parent: int) -> None:
        if stat.S_ISREG(inode.mode) and self.store.root.layout == "whole":
            if len(self.recent_parents) >= _RECENT_PARENTS:
                self.recent_parents.clear()
            self.recent_parents[inode.number] = parent

    def _inherit(self, raw: bytes, inode: Inode) -> Inode:
        inodes = self._catalog.inodes
        default = acl.Acl.parse(raw)
        mode = inode.mode & (default.permissions | ~0o777)
        if default.is_extended:
            inodes.put_xattr(inode.number, acl.ACCESS, default.with_mode(mode).pack())
        if _is_folder(inode):
            inodes.put_xattr(inode.number, acl.DEFAULT, raw)
        return replace(inode, mode=mode, has_xattrs=int(default.is_extended or _is_folder(inode)))

    def vacancy(self, parent: int, name: bytes) -> Inode:
        """Give the folder, if a new name can go into it."""
        if self.find(parent, name):
            raise failure(errno.EEXIST)
        folder = self._nodes.get(parent)
        if not folder.links or not name:
            raise failure(errno.ENOENT)
        if b"/" in name or b"\0" in name:
            raise failure(errno.EINVAL)
        return folder

    def _touch(self, parent: int, now: int, links: int = 0) -> None:
        folder = self._nodes.get(parent)
        self._catalog.inodes.put(replace(folder, links=folder.links + links, mtime=now, ctime=now))

    @changes(PAGE)
    def link(self, number: int, parent: int, name: bytes) -> Inode:
        inode, now = self._nodes.get(number), self._nodes.now()
        self.vacancy(parent, name)
        if _is_folder(inode):
            raise failure(errno.EPERM)
        if not 0 < inode.links < _LINK_MAX:
            raise failure(errno.EMLINK if inode.links else errno.ENOENT)
        self._catalog.entries.add(parent, name, number, self.store.next_number())
        self._touch(parent, now)
        return self._catalog.inodes.put(replace(inode, links=inode.links + 1, ctime=now))

    def enter(self, parent: int, name: bytes, inode: Inode) -> Inode:
        """Give an inode its first name, inside a change."""
        self.vacancy(parent, name)
        self._catalog.entries.add(parent, name, inode.number, self.store.next_number())
        self._touch(parent, self._nodes.now(), _is_folder(inode))
        return self._catalog.inodes.put(inode)

    def remove(self, parent: int, name: bytes, *, folder: bool = False) -> None:
        seen = self.find(parent, name) if self._catalog.keeps_past else None
        admit_deletion(self.store, seen.number if seen else parent)
        self.store.change(lambda: self._remove(parent, name, folder))
        self._nodes.collect_unreferenced()

    def _remove(self, parent: int, name: bytes, folder: bool) -> None:
        if name in _DOTS:
            raise failure(errno.EINVAL)
        inode, now = self.lookup(parent, name), self._nodes.now()
        self._check_removable(inode, folder)
        self._catalog.entries.delete(parent, name)
        self._touch(parent, now, -folder)
        self._nodes.unlinked(inode, now)

    def _check_removable(self, inode: Inode, folder: bool) -> None:
        if _is_folder(inode) != folder:
            raise failure(errno.ENOTDIR if folder else errno.EISDIR)
        if folder and not self._catalog.entries.is_empty(inode.number):
            raise failure(errno.ENOTEMPTY)

    def rename(
        self, parent: int, name: bytes, new_parent: int, new_name: bytes, flags: int = 0
    ) -> None:
        self._rename(parent, name, new_parent, new_name, flags)
        self._nodes.collect_unreferenced()

    @changes(0)
    def _rename(
        self, parent: int, name: bytes, new_parent: int, new_name: bytes, flags: int
    ) -> None:
        if flags not in (0, NOREPLACE, EXCHANGE):
            raise failure(errno.EINVAL)
        if name in _DOTS or new_name in _DOTS:
            raise failure(errno.EBUSY)
        entries, now = self._catalog.entries, self._nodes.now()
        if not _is_folder(self._nodes.get(new_parent)):
            raise failure(errno.ENOTDIR)
        inode, other = self.lookup(parent, name), self.find(new_parent, new_name)
        if other and flags == NOREPLACE:
            raise failure(errno.EEXIST)
        if not other and flags == EXCHANGE:
            raise failure(errno.ENOENT)
        if not other:
            self.vacancy(new_parent, new_name)
        if self._encloses(inode, new_parent):
            raise failure(errno.EINVAL)
        if other and self._encloses(other, parent):
            raise failure(errno.EINVAL if flags == EXCHANGE else errno.ENOTEMPTY)
        if other and other.number == inode.number:
            return
        if not other:
            entries.add(new_parent, new_name, inode.number, self.store.next_number())
        else:
            if flags != EXCHANGE:
                self._check_removable(other, _is_folder(inode))
            entries.repoint(new_parent, new_name, inode.number)
        if other and flags == EXCHANGE:
            entries.repoint(parent, name, other.number)
            self._moved(other, new_parent, parent, now)
        else:
            entries.delete(parent, name)
            if other:
                self._touch(new_parent, now, -_is_folder(other))
                self._nodes.unlinked(other, now)
        self._moved(inode, parent, new_parent, now)

    def _moved(self, inode: Inode, source: int, destination: int, now: int) -> None:
        is_folder = _is_folder(inode)
        self._catalog.inodes.put(replace(inode, ctime=now, parent=destination if is_folder else 0))
        self._note_parent(inode, destination)
        self._touch(source, now, -is_folder)
        self._touch(destination, now, is_folder)

    def _encloses(self, inode: Inode, folder: int) -> bool:
        if not _is_folder(inode):
            return False
        while folder not in (inode.number, ROOT):
            folder = self._nodes.get(folder).parent
        return folder == inode.number
