"""Lets SQLite keep its one database file in the store's pages."""

import itertools

import apsw

from radonfs.format.records import PAGE
from radonfs.store.catalog_pages import CatalogPages

_serials = itertools.count()


class PagedFile:
    """Durability and locking are the store's business, so SQLite's calls for them do nothing."""

    def __init__(self, pages: CatalogPages) -> None:
        self._pages = pages

    def xRead(self, amount: int, offset: int) -> bytes:
        number, within = divmod(offset, PAGE)
        if number >= self._pages.count:
            return b""
        return self._pages.read(number)[within : within + amount]

    def xWrite(self, data: bytes, offset: int) -> None:
        assert len(data) == PAGE and offset % PAGE == 0
        self._pages.write(offset // PAGE, bytes(data))

    def xTruncate(self, size: int) -> None:
        self._pages.truncate(size // PAGE)

    def xFileSize(self) -> int:
        return self._pages.count * PAGE

    def xSectorSize(self) -> int:
        return PAGE

    def xDeviceCharacteristics(self) -> int:
        return 0

    def xCheckReservedLock(self) -> bool:
        return False

    def xFileControl(self, operation: int, pointer: int) -> bool:
        return False

    def _ignore(self, *arguments: int) -> None:
        """Do nothing."""

    xSync = xLock = xUnlock = xClose = _ignore


class PagedVfs(apsw.VFS):
    """Has no other file: journals and temporary tables stay in memory."""

    def __init__(self, pages: CatalogPages) -> None:
        self.name = f"radonfs-{next(_serials)}"
        self._pages = pages
        super().__init__(self.name, base="")

    def xOpen(self, name: str | apsw.URIFilename | None, flags: list[int]) -> PagedFile:  # type: ignore[override]
        if not flags[0] & apsw.SQLITE_OPEN_MAIN_DB:
            raise apsw.CantOpenError("the catalog has no side files")
        flags[1] = flags[0]
        return PagedFile(self._pages)

    def xAccess(self, pathname: str, flags: int) -> bool:
        return False

    def xDelete(self, filename: str, syncdir: bool) -> None:
        """There is nothing to delete."""

    def xFullPathname(self, name: str) -> str:
        return name
