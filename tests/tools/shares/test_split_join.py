"""`split` and `join` as a user meets them."""

import errno
import os
import random
from dataclasses import replace
from pathlib import Path

import pytest

from radontools.shares import blocks, new_file
from radontools.shares.header import BLOCK_BYTES, HEADER_BYTES, parse_header

DATA = random.Random(1).randbytes(1_000_000)
SHAPES = [
    ("frt", 4, 6),
    ("frt", 20, 24),
    ("frt-projections", 4, 6),
    ("parity", 4, 5),
    ("rs", 4, 6),
    ("residue", 4, 6),
    ("xor-10-3", 3, 10),
]
SPACING = BLOCK_BYTES + 8


@pytest.fixture
def split(radonfs):
    def run(options="-k 4 -n 6", data=DATA, to="s"):
        Path("file").write_bytes(data)
        outcome = radonfs(f"split {options} --to {to} file")
        assert outcome.code == 0, outcome.err
        return [Path(line) for line in outcome.out.decode().splitlines()]

    return run


@pytest.fixture
def joined(radonfs):
    """Join, check that the result is the data, and give what was said on stderr."""

    def run(shares, data=DATA):
        outcome = radonfs("join --to out", *shares)
        assert outcome.code == 0, outcome.err
        assert Path("out").read_bytes() == data
        Path("out").unlink()
        return outcome.err

    return run


@pytest.fixture
def refused(radonfs):
    """Run a command, check that it fails and changes nothing, and give its message."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    def run(code, line, *more):
        before = contents()
        outcome = radonfs(line, *more)
        assert (outcome.code, outcome.out) == (code, b""), outcome.err
        assert contents() == before
        return outcome.err

    return run


@pytest.fixture(params=["unnamed files", "no unnamed files, as on exFAT"])
def either_filesystem(request, monkeypatch):
    if request.param != "unnamed files":
        monkeypatch.setattr(new_file, "_open_unnamed", lambda folder, mode: None)


def flip(path, offset):
    raw = bytearray(path.read_bytes())
    raw[offset] ^= 1
    path.write_bytes(raw)


@pytest.mark.parametrize(("code", "k", "n"), SHAPES)
def test_any_k_shares_restore_the_file_whatever_their_names(split, joined, code, k, n):
    for length in (0, 1, k * BLOCK_BYTES, k * BLOCK_BYTES + 1):
        data = (DATA * 2)[:length]
        shares = split(f"--code {code} -k {k} -n {n}", data, to=f"s{length}")
        assert len(shares) == n
        kept = [path.rename(f"{i}") for i, path in enumerate(reversed(shares[-k:]))]
        assert joined(kept, data) == ""


@pytest.mark.parametrize(
    ("code", "k", "n"),
    [*SHAPES, ("frt", 255, 256), ("frt-projections", 254, 256), ("rs", 255, 256)],
)
def test_a_share_of_a_megabyte_is_within_15_percent_of_its_part(split, code, k, n):
    shares = split(f"--code {code} -k {k} -n {n}")
    assert max(path.stat().st_size for path in shares) < 1.15 * len(DATA) / k


def test_shares_are_private_and_dealt_out_over_the_directories(split, joined):
    shares = split("-k 2 -n 3 --to a --to b", to="c")
    assert [str(path) for path in shares] == [
        f"{d}/file.{i}-of-3.share" for i, d in enumerate("abc", 1)
    ]
    assert {path.stat().st_mode & 0o777 for path in shares} == {0o600}
    assert joined(["c", "a"]) == ""


def test_a_long_name_of_any_bytes_can_be_split(radonfs, joined):
    name = os.fsdecode(b"\xff\n" + b"x" * 253)
    Path(name).write_bytes(DATA)
    assert radonfs("split -k 1 -n 2 --to s", name).out.count(b"\n") == 2
    assert joined(["s"]) == ""


def test_whatever_is_not_a_further_share_is_set_aside_by_name(split, joined):
    strangers = split(data=DATA[::-1], to="other")[:3]
    recoded = split("--code rs -k 4 -n 6", to="rs")[0]
    shares = split()
    os.mkfifo("pipe")
    said = joined([*strangers, recoded, "file", "absent", "pipe", shares[2], *shares[2:]])
    for name, reason in [
        (strangers[0], "is a share of another file"),
        (recoded, "is a share of this file under another code"),
        ("file", "is not a share file"),
        ("absent", "cannot be opened"),
        ("pipe", "is not a regular file"),
        (shares[2], "is a duplicate"),
    ]:
        assert f"{name} is set aside: it {reason}" in said


def test_join_does_not_guess_between_two_files(split, refused):
    both = split(data=b"old", to="old")[:4] + split()
    assert "2 different files" in refused(1, "join --to out", *both)


def test_join_says_how_many_more_shares_it_needs(split, refused):
    shares = split()
    assert "need 2 more shares" in refused(4, "join --to out", *shares[:2], *shares[:2])
    assert "no usable share" in refused(4, "join --to out file")


def test_damage_in_every_share_costs_only_the_damaged_blocks(split, joined):
    shares = split()
    for number, path in enumerate(shares):
        flip(path, HEADER_BYTES + number // 2 * SPACING + 100)
    flip(shares[0], 20)
    flip(shares[1], -20)
    os.truncate(shares[2], HEADER_BYTES + 3 * SPACING + 5)
    said = joined(shares)
    assert f"{shares[0]} is damaged: 1 block set aside" in said
    assert f"{shares[2]} is cut short: 1 block set aside" in said


def test_a_duplicate_stands_in_for_its_twins_damaged_block(split, joined):
    shares = split()[:4]
    Path("copy").write_bytes(shares[0].read_bytes())
    flip(shares[0], 1000)
    flip(Path("copy"), 1000 + SPACING)
    assert "is damaged" in joined([*shares, "copy"])


def test_a_misplaced_or_foreign_block_fails_like_a_rotten_one(split, joined):
    foreign = split(data=DATA[::-1], to="other")[1].read_bytes()
    shares = split()
    first, second = (
        slice(HEADER_BYTES + i * SPACING, HEADER_BYTES + (i + 1) * SPACING) for i in (0, 1)
    )
    for path, block in ((shares[0], shares[0].read_bytes()[second]), (shares[1], foreign[first])):
        raw = bytearray(path.read_bytes())
        raw[first] = block
        path.write_bytes(raw)
    assert joined(shares).count("is damaged") == 2


def test_an_unreadable_block_is_read_around(split, joined, monkeypatch):
    shares, pread = split(), os.pread

    def failing(descriptor, size, offset):
        if offset == HEADER_BYTES and os.path.samestat(os.fstat(descriptor), shares[0].stat()):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return pread(descriptor, size, offset)

    monkeypatch.setattr(os, "pread", failing)
    assert "cannot be read (Input/output error): 1 block" in joined(shares)


@pytest.mark.parametrize("to", ["out", "-"])
def test_damage_beyond_repair_leaves_nothing(split, refused, to, either_filesystem):
    shares = split()
    for stripe, count in ((1, 3), (2, 4)):
        for path in shares[:count]:
            flip(path, HEADER_BYTES + stripe * SPACING)
    assert "need 2 more shares" in refused(4, f"join --to {to}", *shares)


@pytest.mark.parametrize("to", ["out", "-"])
@pytest.mark.parametrize("code", ["frt", "residue"])
def test_a_wrong_block_with_a_right_checksum_never_becomes_a_file(split, refused, code, to):
    shares = split(f"--code {code} -k 2 -n 2", data=b"x" * 64)
    raw = shares[0].read_bytes()
    header, wrong = raw[:HEADER_BYTES], b"\x7f" * (len(raw) - 2 * HEADER_BYTES - 8)
    shares[0].write_bytes(header + wrong + blocks._checksum(parse_header(header).salt, 0, wrong))
    assert "SHA-256" in refused(4, f"join --to {to}", *shares)


def test_a_header_that_claims_an_exabyte_fails_at_once(split, refused):
    (path,) = split("-k 1 -n 1", data=b"x")
    header = parse_header(path.read_bytes()[:HEADER_BYTES])
    path.write_bytes(replace(header, split=replace(header.split, length=1 << 60)).pack())
    assert "cut short" in refused(4, "join --to out", path)


def test_nothing_is_overwritten_unasked(radonfs, split, refused, either_filesystem):
    shares = split()
    Path("out").write_bytes(b"precious")
    Path("link").symlink_to("nowhere")
    assert "--force" in refused(1, "join --to out s")
    assert "--force" in refused(1, "join --to link s")
    assert "one of the shares" in refused(1, "join --force --to", shares[0], "s")
    assert "not a regular file" in refused(1, "join --force --to s s")
    shares[0].unlink()
    assert "--force" in refused(1, "split -k 4 -n 6 --to s --name file out")
    assert radonfs("join --force --to out s").code == 0
    assert Path("out").read_bytes() == DATA
    assert split("--force -k 4 -n 6", data=b"new") == shares == sorted(Path("s").iterdir())


def test_a_full_disk_leaves_no_share_and_no_file(split, refused, monkeypatch, either_filesystem):
    shares, pwrite = split(), os.pwrite

    def filling(descriptor, data, offset):
        if offset > BLOCK_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return pwrite(descriptor, data[:1000], offset)

    monkeypatch.setattr(os, "pwrite", filling)
    assert "No space left" in refused(1, "split -k 4 -n 6 --to new file")
    assert "No space left" in refused(1, "join --to out", *shares)


def test_further_residue_shares_mix_with_the_earlier_ones(split, joined):
    first = split("--code residue -k 4 -n 4")
    beside = split("--more 1")
    elsewhere = split("--more 2 -k 4", to="elsewhere")
    assert len(beside + elsewhere) == 3
    assert joined([first[2], *beside, *elsewhere]) == ""


def test_further_shares_that_would_not_mix_are_refused(split, refused):
    split(to="frt")
    split("--code residue -k 4 -n 4")
    assert "not residues" in refused(1, "split --more 1 --to frt file")
    assert "-k 4" in refused(2, "split --more 1 -k 3 --to s file")
    Path("file").write_bytes(DATA[::-1])
    assert "has changed" in refused(1, "split --more 1 --to s file")


@pytest.mark.parametrize(
    "options",
    [
        "-k 0 -n 3",
        "-k 4 -n 3",
        "-k 2 -n 257",
        "-k 2",
        "--code raid -k 2 -n 3",
        "--code parity -k 2 -n 4",
        "--code xor-10-3 -k 4",
        "--code residue -k 2 -n 99999999999",
        "--code rs -k 2 --more 1",
        "-k 2 --more 0",
        "-k 999999 --more 1",
        "--more 1",
        "-k 1 -n 2 --name a/b",
    ],
)
def test_impossible_parameters_are_refused(refused, options):
    Path("file").touch()
    assert refused(2, f"split {options} --to s file").startswith("radonfs: ")


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ("s absent", "No such file"),
        ("s .", "is a directory"),
        ("unplugged/s file", "No such file"),
        ("file file", "File exists"),
    ],
)
def test_a_wrong_path_is_named_with_its_cause(refused, places, cause):
    Path("file").touch()
    assert cause in refused(1, f"split -k 1 -n 2 --to {places}")
