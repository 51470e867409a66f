"""The filesystem as one object."""

from radonfs.catalog.catalog import Catalog
from radonfs.store.store import Store
from radonfs.volume.files import Files
from radonfs.volume.names import Names
from radonfs.volume.nodes import Nodes


class Volume:
    """Calls take inode numbers, and may come from any thread.

    On one that must not wait for a disk they raise WouldWaitError, and can be made again.
    """

    def __init__(self, store: Store[Catalog]) -> None:
        self.nodes = Nodes(store)
        self.names = Names(store, self.nodes)
        self.files = Files(store, self.nodes)
