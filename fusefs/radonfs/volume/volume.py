"""The filesystem as one object."""

from radonfs.catalog.catalog import Catalog
from radonfs.store.commit import Committer
from radonfs.store.fsync import Syncer
from radonfs.store.space.admission import Admission
from radonfs.store.store import Store
from radonfs.volume.files import Files
from radonfs.volume.names import Names
from radonfs.volume.nodes import Nodes


class Volume:
    """Calls take inode numbers, and may come from any thread."""

    def __init__(
        self, store: Store, catalog: Catalog, admission: Admission, committer: Committer
    ) -> None:
        self.nodes = Nodes(store, catalog, admission)
        self.names = Names(store, catalog, admission, self.nodes)
        syncer = Syncer(store, catalog, committer, admission)
        self.files = Files(store, catalog, admission, syncer, self.nodes)
