"""Makes the sources' folders in the pool, and removes those that a move has emptied.

All are made before any file is moved, since deleting a file changes its folder's times.
"""

import errno
import os
import stat
from collections.abc import Sequence

from radonfs.catalog.inodes import ROOT
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.importing.batch import Tally
from radonfs.upkeep.importing.copier import Copier
from radonfs.upkeep.importing.original import read_xattrs
from radonfs.upkeep.importing.source import Folder, LeftError, OpenFolders
from radonfs.upkeep.importing.survey import LOST_AND_FOUND, Survey
from radonfs.volume.drafts import Naming
from radonfs.volume.names import Owner

_APPEARED = "it appeared during the import"


class Folders:
    """`unlike` counts those that the pool had already, with another owner or mode."""

    def __init__(self, pool: Pool, opened: OpenFolders, copier: Copier, tally: Tally) -> None:
        self._volume, self._opened, self._copier, self._tally = pool.volume, opened, copier, tally
        self.unlike = 0

    def make(self, task: Task, folders: Sequence[Folder], to: Sequence[bytes]) -> None:
        """Give each folder its `number`, or 0 if it is left out."""
        for folder in folders:
            task.advance(0)
            folder.number = 0
            try:
                if not folder.parent:
                    top = self._make(folder, self._way_to(to[:-1]), to[-1]) if to else ROOT
                    folder.number = top
                elif folder.parent.number:
                    folder.number = self._make(folder, folder.parent.number, folder.name)
            except LeftError as error:
                self._tally.left.append((folder.path, str(error)))

    def _way_to(self, parts: Sequence[bytes]) -> int:
        names, number = self._volume.names, ROOT
        for name in parts:
            owner, mode = Owner(os.geteuid(), os.getegid()), stat.S_IFDIR | 0o755
            inode = names.find(number, name) or names.make(number, name, mode, owner)
            self._copier.drafts.announce([(number, name)])
            number = inode.number
        return number

    def _make(self, folder: Folder, parent: int, name: bytes) -> int:
        info, drafts = folder.info, self._copier.drafts
        if there := self._volume.names.find(parent, name):
            if not stat.S_ISDIR(there.mode):
                raise LeftError("the pool has a file at the path of this folder")
            alike = (there.mode, there.uid, there.gid) == (info.st_mode, info.st_uid, info.st_gid)
            self.unlike += not alike
            return there.number
        try:
            xattrs = read_xattrs(self._opened[folder])
        except OSError as error:
            raise LeftError.of("read", error) from None
        number = self._copier.draft(stat.S_IFDIR, self._copier.kept(xattrs))
        for refusal in filter(None, list(drafts.name([Naming(number, (parent, name), info)]))):
            drafts.discard(number)
            raise LeftError.of("made in the pool", refusal)
        return number

    def remove_emptied(self, found: Survey) -> None:
        """List whatever is then still there for no known reason."""
        known = found.skipped | {path for path, _ in self._tally.left}
        for folder in (folder for folder in reversed(found.folders) if folder.number):
            try:
                if not self._remove(folder):
                    known.add(path := folder.path)
                    paths = (os.path.join(path, name) for name, _ in self._opened.entries(folder))
                    self._tally.left += [(new, _APPEARED) for new in paths if new not in known]
            except OSError as error:
                known.add(folder.path)
                self._tally.left.append((folder.path, str(LeftError.of("removed", error))))

    def _remove(self, folder: Folder) -> bool:
        if not folder.parent or folder.name == LOST_AND_FOUND:
            return False
        try:
            os.rmdir(folder.name, dir_fd=self._opened[folder.parent])
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOENT):
                raise
            return error.errno == errno.ENOENT
        return True
