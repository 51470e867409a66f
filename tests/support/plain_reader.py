"""Reads a whole pool by docs/format.md alone, with none of RadonFS's code."""

import sqlite3
import struct

import numpy
from msgspec import msgpack
from xxhash import xxh3_64_intdigest as xxh3


def record(raw, magic):
    found, checksum, version, length = struct.unpack_from("<8sQII", raw)
    if found != magic or xxh3(raw[16 : 24 + length]) != checksum:
        return None
    assert version == 1
    return msgpack.decode(raw[24 : 24 + length])


def up(value, step):
    return -(-value // step) * step


def check_parity(blocks, r):
    for at in range(0, len(blocks[0]), 4096):
        pieces = [numpy.frombuffer(block[at : at + 4096], "u1").reshape(16, -1) for block in blocks]
        rows = [numpy.vstack([cells, numpy.bitwise_xor.reduce(cells)]) for cells in pieces]
        for m in range(r):
            shifted = [numpy.roll(row, -m * y, axis=0) for y, row in enumerate(rows)]
            assert not numpy.bitwise_xor.reduce(shifted).any()


class PlainReader:
    def __init__(self, disks):
        folders = [disk / "radonfs-data" for disk in disks]
        rings = [(folder / "roots").read_bytes() for folder in folders]
        roots = [record(ring[n * 131072 + 256 :], b"RadonRot") for ring in rings for n in range(4)]
        root = max(filter(None, roots), key=lambda root: root["generation"])
        by_id = {record((f / "label-a").read_bytes(), b"RadonLbl")["disk"]: f for f in folders}
        self._folders = {member["serial"]: by_id[member["id"]] for member in root["members"]}
        self.catalog = sqlite3.connect(":memory:")
        self.catalog.deserialize(self._database(root["catalog"]))
        self.tail = root.get("tail", {"address": 0, "data": b"", "changes": []})
        for verb, table, values in self.tail["changes"]:
            self._change(verb, table, values)

    def _change(self, verb, table, values):
        if verb == "put":
            sql = f"REPLACE INTO {table} VALUES ({', '.join('?' * len(values))})"
        else:
            columns = self.catalog.execute(f"PRAGMA table_info({table})").fetchmany(len(values))
            sql = f"DELETE FROM {table} WHERE " + " AND ".join(f"{c[1]} = ?" for c in columns)
        self.catalog.execute(sql, values)

    def _file(self, serial, id_, ending):
        return (self._folders[serial] / id_.hex()[:2] / f"{id_.hex()}.{ending}").read_bytes()

    def _database(self, catalog):
        files = {f["serial"]: self._file(f["disks"][0], f["id"], "pages") for f in catalog["files"]}

        def page(file, slot, checksum):
            found = files[file][slot * 4096 :][:4096] if file else bytes(4096)
            assert not file or xxh3(found) == checksum
            return found

        counts = [catalog["pages"]]
        while counts[0] > 1:
            counts.insert(0, up(counts[0], 256) // 256)
        level = catalog["top"]
        for count in counts:
            level = b"".join(page(*e) for e in struct.iter_unpack("<IIQ", level[: count * 16]))
        return level

    @staticmethod
    def _block(shard, id_, number, offset, size, k):
        block, trailer = shard[offset : offset + size], shard[offset + size :][: 8 * (k + 1)]
        own = struct.pack(">Q", xxh3(block))
        sealed = id_ + struct.pack("<IQ", number, offset) + own + trailer[:-8]
        assert trailer[-8:] == struct.pack(">Q", xxh3(sealed))
        assert number >= k or trailer[8 * number :][:8] == own
        return block

    def _striped(self, start, id_, k, serials, runs):
        shards = [self._file(serials[n], id_, f"shard{n:02}") for n in range(len(serials))]
        payload, offset = bytearray(), 0
        for (run,) in struct.iter_unpack("<I", runs):
            for done in range(0, run, k * 65536):
                length = min(run - done, k * 65536)
                size = up(up(length, k) // k, 1024)
                blocks = [self._block(s, id_, n, offset, size, k) for n, s in enumerate(shards)]
                check_parity(blocks, len(blocks) - k)
                payload += b"".join(blocks)[:length]
                offset += size + 8 * (k + 1)
            offset = up(offset, 4096)
        return {start: payload}

    def _group(self, id_, k, serials, members):
        columns = {}
        for (start, own, length), serial in zip(
            struct.iter_unpack("<Q16sI", members), serials, strict=False
        ):
            columns |= self._striped(start, own, 1, [serial], struct.pack("<I", length))
        parity = {n: self._file(serials[n], id_, f"shard{n:02}") for n in range(k, len(serials))}
        for row in range(max(map(len, columns.values())) // 65536):
            blocks = [c[row * 65536 :][:65536].ljust(65536, b"\0") for c in columns.values()]
            offset = row * (65536 + 8 * (k + 1))
            blocks += [self._block(s, id_, n, offset, 65536, k) for n, s in parity.items()]
            check_parity(blocks, len(parity))
        return columns

    def _space(self):
        """Give the bytes at each address where some start. A column comes with its group."""
        space, sql = {}, "SELECT start, id, data, disks, runs FROM segments WHERE data != 0"
        for start, id_, k, disks, runs in self.catalog.execute(sql):
            serials = [serial for (serial,) in struct.iter_unpack("<I", disks)]
            space |= (
                self._striped(start, id_, k, serials, runs)
                if k > 0
                else self._group(id_, -k, serials, runs)
            )
        return space | {self.tail["address"]: self.tail["data"]} if self.tail["data"] else space

    def _rows(self, columns, table, where, values, epoch):
        sql = f"SELECT {columns} FROM {table} WHERE {where}"
        if epoch is not None:
            past = f"SELECT {columns} FROM past_{table} WHERE {where} AND died > {epoch}"
            sql = f"{sql} AND born <= {epoch} UNION ALL {past} AND born <= {epoch}"
        return self.catalog.execute(sql, values).fetchall()

    def _bytes(self, inode, size, space, epoch):
        content = bytearray(size)
        extents = self._rows("offset, length, address", "extents", "inode = ?1", (inode,), epoch)
        for offset, length, address in extents:
            end = offset + length
            if address < -1:
                content[offset:end] = self._bytes(-1 - address, end, space, epoch)[offset:end]
            else:
                parts = (
                    b[max(address - at, 0) : max(address + length - at, 0)]
                    for at, b in sorted(space.items())
                )
                content[offset:end] = b"".join(parts)
        return content

    def read(self, path, snapshot=None):
        ask, inode, epoch = self.catalog.execute, 1, None
        if snapshot:
            ((epoch,),) = ask("SELECT epoch FROM snapshots WHERE name = ?", (snapshot.encode(),))
        for name in path.encode().split(b"/"):
            where = "parent = ?1 AND name = ?2"
            ((inode,),) = self._rows("inode", "entries", where, (inode, name), epoch)
        ((size,),) = self._rows("size", "inodes", "number = ?1", (inode,), epoch)
        return self._bytes(inode, size, self._space(), epoch)
