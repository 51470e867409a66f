"""`split` says what it wrote, and warns when the loss of one place would lose the file."""

import re
from pathlib import Path

import pytest

from radonfs.text import format_size


@pytest.fixture
def split(radonfs):
    def run(options, places):
        Path("file").write_bytes(bytes(300_000))
        outcome = radonfs(f"split {options} file", *(f"--to={place}" for place in places.split()))
        assert outcome.code == 0, outcome.err
        return outcome

    return run


def warned_of(outcome):
    return re.findall(r"warning: the loss of (\S+) loses the file", outcome.err)


@pytest.mark.parametrize(
    "options", ["-k 2 -n 4", "-k 3 -n 5", "-k 4 -n 6", "--code parity -k 2", "--code xor-10-3"]
)
@pytest.mark.parametrize("places", ["a b", "a b c", "a b a", "a b c d e f"])
def test_a_place_draws_a_warning_exactly_when_join_fails_without_it(
    radonfs, split, options, places
):
    outcome = split(options, places)
    shares = outcome.out.decode().split()
    needed = [
        place
        for place in dict.fromkeys(places.split())
        if radonfs("join --force --to out", *(s for s in shares if s[0] != place)).code
    ]
    assert sorted(warned_of(outcome)) == needed


@pytest.mark.parametrize("places", ["a b link", "a b b/../a", "a b a/inner"])
def test_a_place_is_known_under_another_name_and_holds_the_folders_in_it(split, places):
    Path("a").mkdir()
    Path("link").symlink_to("a")
    outcome = split("-k 2 -n 3", places)
    assert warned_of(outcome) == ["a"]
    assert "holds 2 of the 3 shares; keep at most 1 in one place, which takes 3" in outcome.err


@pytest.mark.parametrize(("options", "places"), [("-k 4 -n 6", "a"), ("--more 2 -k 4", "a b")])
def test_a_lone_folder_and_further_shares_draw_no_warning(split, options, places):
    assert "warning" not in split(options, places).err


def test_a_split_with_nothing_to_spare_draws_one_warning(split):
    assert re.findall("warning: [^,]*", split("-k 2 -n 2", "a b").err) == [
        "warning: with K equal to N"
    ]


@pytest.mark.parametrize("options", ["-k 4 -n 6", "--code residue -k 2 -n 3", "--more 2 -k 200"])
def test_the_sizes_are_those_of_the_files_written(split, options):
    said = split(options, "a").err
    sizes = [share.stat().st_size for share in Path("a").iterdir()]
    assert f"of {format_size(sizes[0])}, {format_size(sum(sizes))} in all" in said
    assert "the file of 293.0 KiB" in said
