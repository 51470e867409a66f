"""The benchmark measures what it says, refuses wrong data, and leaves nothing behind."""

import json
import mmap
import subprocess
import sys

import pytest

from radonfs.errors import RadonError
from radontools.bench.contest import Results, measure_works
from radontools.bench.report import print_results
from radontools.bench.scale import measure_scale
from radontools.bench.systems import Ceiling, Merger
from radontools.bench.works import MIB, WORKS, Load, claim_free_memory
from tests.support.real import radonfs

LOAD = Load(4 * MIB)


def test_the_command_gives_a_rate_for_every_work(workshop):
    found = json.loads(radonfs("bench", "--json", "--size", "4M", "--dir", workshop.folder).stdout)
    assert list(found["rates"]) == list(found["units"]) == list(WORKS)
    assert all(rates["radonfs"] > 0 for rates in found["rates"].values())
    assert found["frt"] and found["codes"]["rows"]
    assert not list(workshop.folder.iterdir())


def test_a_work_brings_in_the_one_it_builds_on_in_every_round(workshop):
    results = Results(LOAD.size, rounds=2)
    measure_works(results, [Ceiling], ["find", "scrub"], LOAD, workshop.folder)
    rounds = {work: len(samples["ceiling"]) for work, samples in results.samples.items()}
    assert rounds == {"untar": 2, "find": 2}
    assert not list(workshop.folder.iterdir())


def test_wrong_data_gets_no_figure_and_everything_is_taken_down(workshop, monkeypatch):
    monkeypatch.setattr(Ceiling, "stores", True)
    results = Results(LOAD.size, rounds=1)
    with pytest.raises(RadonError, match="wrong data"):
        measure_works(results, [Ceiling], ["read"], LOAD, workshop.folder)
    assert list(results.samples) == ["write"]
    assert not list(workshop.folder.iterdir())


def test_snapraid_is_never_timed_with_its_self_test_or_its_sleep(tmp_path, monkeypatch):
    system, commands = Merger(tmp_path, LOAD.size), []
    monkeypatch.setattr("radontools.bench.systems.run", lambda *words: commands.append(words))
    system.settle()
    system.scrub()
    system.rebuild()
    skipping = [words[1] for words in commands if "--test-skip-self" in words]
    assert skipping == ["sync", "scrub", "fix"]


def test_targets_are_held_against_medians_and_need_both_sides(capsys):
    samples = {
        "write": {"radonfs": [1, 300, 310], "mergerfs": [100, 150, 900]},
        "read": {"radonfs": [1000]},
        "degraded": {"radonfs": [690]},
    }
    results = Results(LOAD.size, rounds=3, samples=samples)
    assert [(t.value, t.met) for t in results.targets()] == [(2, True), (0.69, False)]
    print_results(results)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "Write, 1 MiB calls MiB/s 300 150 2.00x" in lines
    assert "Read it, two disks gone / our read 0.69 >= 0.7 MISSED" in lines


def test_scale_compares_a_pool_with_one_of_a_tenth_the_files(workshop):
    few, many = measure_scale(100, 1, workshop.folder)
    assert (few.files, many.files) == (10, 100)
    assert many.peak_bytes > MIB
    assert not list(workshop.folder.iterdir())


def test_no_more_than_half_of_the_free_memory_is_claimed(monkeypatch):
    sizes, real = [], mmap.mmap
    monkeypatch.setattr("os.sysconf", lambda name: 8 * MIB // mmap.PAGESIZE)
    monkeypatch.setattr("mmap.mmap", lambda fd, size, flags: sizes.append(size) or real(fd, size))
    claim_free_memory(MIB)
    claim_free_memory(100 * MIB)
    assert sizes == [MIB, 4 * MIB]


def test_an_unknown_work_is_refused_with_the_list():
    command = [sys.executable, "-m", "radontools.bench", "--only", "wirte"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "choose among rotating, write, read" in done.stderr
