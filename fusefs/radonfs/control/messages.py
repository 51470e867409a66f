"""What passes over the control socket, and its framing."""

import socket
import struct
from typing import Any

import msgspec
from msgspec import Struct

from radonfs.control.requests import Outcome, Request

PREFIX = "radonfs/"
MAX_CALL = 1 << 20
MAX_REPLY = 1 << 30

_LENGTH = struct.Struct("<I")


class Unmount(Struct, frozen=True, tag="unmount"):
    """Answered once everything is durable."""


class Greeting(Struct, frozen=True, tag="greeting"):
    """Says who is listening.

    There is no mount point while an unmounted pool is worked on, and no device once a mount ends.
    """

    disks: tuple[bytes, ...]
    mountpoint: bytes
    device: str
    closing: bool


class Progress(Struct, frozen=True, tag="progress"):
    done: int
    total: int


class Done(Struct, frozen=True, tag="done"):
    outcome: Outcome | None


class Failed(Struct, frozen=True, tag="failed"):
    message: str
    exit_code: int


Call = Request | Unmount
Reply = Greeting | Progress | Done | Failed

CALLS: msgspec.msgpack.Decoder[Call] = msgspec.msgpack.Decoder(Call)
REPLIES: msgspec.msgpack.Decoder[Reply] = msgspec.msgpack.Decoder(Reply)


class GarbledError(Exception):
    """The other end did not send a message that this release knows."""


def send(connection: socket.socket, message: Call | Reply) -> None:
    body = msgspec.msgpack.encode(message)
    connection.sendall(_LENGTH.pack(len(body)) + body, socket.MSG_NOSIGNAL)


def receive(connection: socket.socket, decoder: "msgspec.msgpack.Decoder[Any]", most: int) -> Any:
    (length,) = _LENGTH.unpack(_read(connection, _LENGTH.size))
    if length > most:
        raise GarbledError(f"a message of {length} bytes is too long")
    try:
        return decoder.decode(_read(connection, length))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise GarbledError(str(error)) from error


def _read(connection: socket.socket, length: int) -> bytearray:
    """Memory grows with what arrives, never with what was announced."""
    found = bytearray()
    while len(found) < length:
        more = connection.recv(min(length - len(found), 1 << 16))
        if not more:
            raise ConnectionResetError("the other end has gone")
        found += more
    return found


def peer(connection: socket.socket) -> tuple[int, int]:
    """Give the pid and uid at the other end, as the kernel vouches for them."""
    raw = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    pid, uid, _ = struct.unpack("iII", raw)
    return pid, uid
