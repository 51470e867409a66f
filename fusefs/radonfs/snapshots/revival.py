"""Makes a new inode that is like one in a snapshot, and takes over its extents."""

from functools import partial

from msgspec.structs import replace

from radonfs.catalog.extents import LOST, Extent
from radonfs.catalog.inodes import Inode
from radonfs.snapshots.tree import Pulse, is_folder
from radonfs.store.space.placement import MIB
from radonfs.volume.steps import changes
from radonfs.volume.volume import Volume


class Revival:
    """The inode is an orphan until it is whole, so that a crash leaves no half of a file.

    Bytes that a live file still has, as after a rename, cannot be taken over and are copied.
    """

    def __init__(self, volume: Volume, pulse: Pulse) -> None:
        self.store, self._catalog = volume.nodes.store, volume.nodes.store.index
        self._nodes, self._names, self._files = volume.nodes, volume.names, volume.files
        self._pulse = pulse
        self.copied_bytes = 0

    def revive(self, old: Inode, parent: int, name: bytes) -> Inode:
        number = self._begin(old)
        try:
            self._copy_xattrs(old, number)
            if old.stored:
                self._fill(old, number)
            return self._publish(old, number, parent, name)
        except Exception:
            self._files.release(number)
            self._nodes.collect(number)
            raise

    def dress(self, old: Inode, number: int) -> None:
        """Give a live folder the attributes of an old one."""
        self._copy_xattrs(old, number)
        live = self._nodes.get(number)
        if (live.mode, live.uid, live.gid, live.mtime) != (old.mode, old.uid, old.gid, old.mtime):
            self._set_attributes(old, number)

    @changes(0)
    def _set_attributes(self, old: Inode, number: int) -> None:
        live = replace(self._nodes.get(number), mode=old.mode, uid=old.uid, gid=old.gid)
        times = {"atime": old.atime, "mtime": old.mtime, "ctime": self._nodes.now()}
        self._catalog.inodes.put(replace(live, **times))

    @changes(0)
    def _begin(self, old: Inode) -> int:
        number = self.store.next_number()
        self._catalog.inodes.put(
            replace(old, number=number, links=0, stored=0, parent=0, has_xattrs=0)
        )
        self._catalog.inodes.add_orphan(number)
        return number

    def _copy_xattrs(self, old: Inode, number: int) -> None:
        wanted, there = self._nodes.xattrs(old.number), self._nodes.xattrs(number)
        for name in sorted(wanted.keys() | there.keys()):
            if wanted.get(name) != there.get(name):
                self._put_xattr(number, name, wanted.get(name))

    @changes(0)
    def _put_xattr(self, number: int, name: bytes, value: bytes | None) -> None:
        inodes, inode = self._catalog.inodes, self._nodes.get(number)
        inodes.put_xattr(number, name, value)
        inodes.put(replace(inode, has_xattrs=int(inodes.xattr_sizes(number)[0] > 0)))

    def _fill(self, old: Inode, number: int) -> None:
        offset, copied = 0, self.copied_bytes
        while offset < old.size:
            self._pulse()
            offset, shared = self._adopt_some(old, number, offset)
            if shared and self._is_being_deleted(shared.inode):
                self._nodes.collect(shared.inode)
            elif shared:
                size = min(shared.length, MIB)
                self._files.write(number, offset, bytes(self._files.read(old.number, offset, size)))
                self.store.view(partial(self._nodes.gathering.place, number))
                offset, self.copied_bytes = offset + size, self.copied_bytes + size
        if self.copied_bytes > copied:
            self._files.flush(number)

    def _is_being_deleted(self, number: int) -> bool:
        inode = self.store.view(partial(self._catalog.inodes.get, number))
        return bool(inode and not inode.links and not self._nodes.references.count(number))

    @changes(0)
    def _adopt_some(self, old: Inode, number: int, offset: int) -> tuple[int, Extent | None]:
        """Give the offset to go on from, and the extent there if it cannot be taken over."""
        catalog, step = self._catalog, self.store.admission.step // 2
        found = catalog.extents.of(old.number, offset, old.size, step)
        end, shared, taken = found[-1].end if len(found) == step else old.size, None, 0
        for extent in found:
            if extent.address == LOST:
                catalog.extents.add(Extent(number, extent.offset, extent.length, LOST))
            elif self._is_free(extent):
                catalog.extents.adopt(extent, number)
            else:
                end, shared = extent.offset, extent
                break
            taken += extent.length
        inode = self._nodes.get(number)
        catalog.inodes.put(replace(inode, stored=inode.stored + taken))
        return end, shared

    def _is_free(self, extent: Extent) -> bool:
        catalog = self._catalog
        return bool(extent.died) and not (
            catalog.inodes.get(extent.inode) and catalog.undo.may_put_back(extent.inode)
        )

    @changes(0)
    def _publish(self, old: Inode, number: int, parent: int, name: bytes) -> Inode:
        inode = replace(self._nodes.get(number), mtime=old.mtime, ctime=self._nodes.now())
        self._catalog.inodes.remove_orphan(number)
        return self._names.enter(
            parent, name, replace(inode, links=1 + is_folder(old), parent=parent * is_folder(old))
        )
