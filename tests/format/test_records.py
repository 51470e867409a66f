"""A label or root is either whole and understood, or refused."""

import struct

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from xxhash import xxh3_64_intdigest

from radonfs.errors import RadonError
from radonfs.format.records import CatalogRoot, Label, Member, Root, pack, parse

ID = bytes(range(16))
ROOT = Root(ID, 7, ID, 1, (Member(1, 1, ID, b"/disk", 0),), CatalogRoot())


def framed(body, version=1, length=None):
    checked = struct.pack("<II", version, len(body) if length is None else length) + body
    return b"RadonRot" + struct.pack("<Q", xxh3_64_intdigest(checked)) + checked


def test_a_record_with_any_byte_changed_or_missing_is_damaged():
    raw = pack(ROOT)
    assert parse(Root, raw + b"whatever follows") == ROOT and parse(Label, raw) is None
    for index in range(len(raw)):
        assert parse(Root, raw[:index]) is None
        assert parse(Root, raw[:index] + bytes([raw[index] ^ 1]) + raw[index + 1 :]) is None


@given(st.binary(max_size=200), st.sampled_from([None, 0xFFFFFFFF]))
def test_garbage_behind_a_good_checksum_is_damaged(body, length):
    assert parse(Root, framed(body, length=length)) is None


@pytest.mark.parametrize(
    "body", [b"\xdd\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff", b"\x91" * 60_000]
)
def test_no_announced_length_or_depth_is_believed(body):
    for key in (b"\xa7members", b"\xa4pool", b"\xa5other"):
        assert parse(Root, framed(b"\x81" + key + body)) is None


def test_a_later_version_or_feature_is_refused_by_name():
    with pytest.raises(RadonError, match="format version 2"):
        parse(Root, framed(msgspec.msgpack.encode(ROOT), version=2))
    with pytest.raises(RadonError, match="feature 'teleporting'"):
        parse(Label, pack(Label(ID, ID, ("teleporting",))))
