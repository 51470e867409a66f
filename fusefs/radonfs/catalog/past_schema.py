"""What a catalog gains when it first keeps snapshots."""

PAST_KEYS = {
    "past_inodes": ("died", "number"),
    "past_entries": ("died", "parent", "name"),
    "past_extents": ("died", "inode", "offset"),
    "past_xattrs": ("died", "inode", "name"),
}
KEYS = PAST_KEYS | {"snapshots": ("epoch",), "held": ("died", "born"), "settings": ("name",)}

# ALTER TABLE would read every row of a strict table, although it changes none. This is the edit
# that it makes. SQLite gives the default for a column that a stored row lacks.
UPGRADE = """
PRAGMA writable_schema = ON;
UPDATE sqlite_schema SET sql = replace(sql, 'target BLOB', 'target BLOB, born INT DEFAULT 0')
WHERE name = 'inodes';
UPDATE sqlite_schema SET sql = replace(sql, ', PRIMARY KEY', ', born INT DEFAULT 0, PRIMARY KEY')
WHERE name IN ('entries', 'extents', 'xattrs');
PRAGMA user_version = 2;
CREATE TABLE snapshots (
    epoch INTEGER PRIMARY KEY, name BLOB, time INT NOT NULL, counter INT NOT NULL,
    scheduled INT NOT NULL
) STRICT;
CREATE TABLE settings (name BLOB PRIMARY KEY, value INT NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE held (
    died INT, born INT, bytes INT NOT NULL, PRIMARY KEY (died, born)
) STRICT, WITHOUT ROWID;
CREATE TABLE past_inodes (
    died INT, number INT, mode INT, uid INT, gid INT, links INT, size INT, stored INT,
    atime INT, mtime INT, ctime INT, device INT, parent INT, has_xattrs INT, target BLOB, born INT,
    UNIQUE (number, died)
) STRICT;
CREATE TABLE past_entries (
    died INT, parent INT, name BLOB, inode INT, cookie INT, born INT, UNIQUE (parent, name, died)
) STRICT;
CREATE INDEX past_entries_by_cookie ON past_entries (parent, cookie, died);
CREATE TABLE past_extents (
    died INT, inode INT, offset INT, length INT, address INT, born INT, UNIQUE (inode, died, offset)
) STRICT;
CREATE INDEX past_extents_by_address ON past_extents (address);
CREATE TABLE past_xattrs (
    died INT, inode INT, name BLOB, value BLOB, born INT, UNIQUE (inode, name, died)
) STRICT;
""" + "".join(f"CREATE INDEX {table}_by_age ON {table} (died, born);" for table in PAST_KEYS)
