"""On drives that sleep, a film wakes one, and a drive that survives keeps its files."""

import json

from tests.support.drives.rig import Reader
from tests.support.real import MIB, files_under, noise, radonfs


def test_films_settle_by_themselves_and_then_need_one_drive_each(rig):
    pool, films = rig.pool(5, "--layout", "whole"), {}
    pool.start()
    for index in range(3):
        (pool.path / str(index)).mkdir()
        films |= pool.store(f"{index}/film", noise(6 * MIB, index))
    assert pool.await_status(lambda status: not status["unsettled_bytes"])["layout"] == "whole"
    placed = json.loads(radonfs("where", "--json", pool.path).stdout)["files"]
    assert [file["path"] for file in placed] == [str(pool.path / name) for name in films]
    (first,), (second,), (third,) = (file["disks"] for file in placed)
    assert len({first, second, third}) == 3
    assert radonfs("where", pool.path / "1/film").stdout.split() == [str(second), placed[1]["path"]]

    pool.await_quiet()
    pool.cool(*films)
    for drive in pool.drives:
        drive.sleep(0.5)
    before = pool.counts()
    assert Reader(pool.path / "0/film").finish() == films["0/film"]
    assert [n for n, cost in enumerate(pool.cost_since(before), 1) if cost.requests] == [first]

    pool.stop()
    radonfs("extract", "--to", rig.folder / "saved", pool.disks[second - 1], code=4)
    saved = {n: body for n, body in files_under(rig.folder / "saved").items() if "damaged" not in n}
    assert saved == {"1/film": films["1/film"]}


def test_where_says_so_of_a_path_that_is_in_no_pool(tmp_path):
    assert "not in a mounted pool" in radonfs("where", tmp_path, code=1).stderr
    assert "No such file" in radonfs("where", tmp_path / "absent", code=1).stderr
