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

    def _payload(self, id_, k, disks, runs):
        serials = [serial for (serial,) in struct.iter_unpack("<I", disks)]
        shards = [self._file(serials[n], id_, f"shard{n:02}") for n in range(len(serials))]
        payload, offset = bytearray(), 0
        for (run,) in struct.iter_unpack("<I", runs):
            for start in range(0, run, k * 65536):
                length = min(run - start, k * 65536)
                size, blocks = up(up(length, k) // k, 1024), []
                for number, shard in enumerate(shards):
                    blocks.append(shard[offset : offset + size])
                    trailer = shard[offset + size :][: 8 * (k + 1)]
                    own = struct.pack(">Q", xxh3(blocks[-1]))
                    sealed = id_ + struct.pack("<IQ", number, offset) + own + trailer[:-8]
                    assert trailer[-8:] == struct.pack(">Q", xxh3(sealed))
                    assert number >= k or trailer[8 * number :][:8] == own
                check_parity(blocks, len(blocks) - k)
                payload += b"".join(blocks)[:length]
                offset += size + 8 * (k + 1)
            offset = up(offset, 4096)
        return payload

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
                content[offset:end] = space[address : address + length]
        return content

    def read(self, path, snapshot=None):
        ask, inode, epoch = self.catalog.execute, 1, None
        if snapshot:
            ((epoch,),) = ask("SELECT epoch FROM snapshots WHERE name = ?", (snapshot.encode(),))
        for name in path.encode().split(b"/"):
            where = "parent = ?1 AND name = ?2"
            ((inode,),) = self._rows("inode", "entries", where, (inode, name), epoch)
        space = bytearray()
        for start, *segment in ask("SELECT start, id, data, disks, runs FROM segments ORDER BY 1"):
            space = space.ljust(start, b"\0") + self._payload(*segment)
        space = space.ljust(self.tail["address"], b"\0") + self.tail["data"]
        ((size,),) = self._rows("size", "inodes", "number = ?1", (inode,), epoch)
        return self._bytes(inode, size, space, epoch)
