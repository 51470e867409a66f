"""The settings file, as people and their editors write it."""

import os
import subprocess
import sys
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radonfs.errors import RadonError
from radontools.service import settings
from radontools.service.settings import Settings

SAMPLE = """\
# The family's photos
mountpoint = /srv/photos
disk = /mnt/disk 1
disk = /mnt/dïsk#2
options = allow_other,noatime
alert = mail -s "pool #1" root
scrub_limit = 50M
"""
MEANING = Settings(
    "/srv/photos",
    ("/mnt/disk 1", "/mnt/dïsk#2"),
    "allow_other,noatime",
    'mail -s "pool #1" root',
    scrub_limit="50M",
)


def load(tmp_path, content):
    path = tmp_path / "pool.conf"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return settings.load(path)


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        *(SAMPLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")),
        ("\ufeff" + SAMPLE).encode("utf-16-be"),
        *(SAMPLE.replace("\n", end) for end in ("\r\n", "\r", " \t\n\n", "\n\t", "\n; note\n")),
        *(SAMPLE.replace(" = ", sign) for sign in ("=", "\t=\t", ": ", "\xa0=\xa0")),
        SAMPLE.rstrip("\n"),
        SAMPLE + "mountpoint = /srv/photos\nmetrics =\n",
        SAMPLE.replace("scrub_limit", "Scrub-Limit"),
        SAMPLE.replace("/mnt/disk 1", '"/mnt/disk 1"  # the old one'),
        SAMPLE.replace("/srv/photos", "'/srv/photos'").replace("50M", "50M # slowly"),
    ],
    ids=count(),
)
def test_harmless_variations_mean_the_same(tmp_path, content):
    assert load(tmp_path, content) == MEANING


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("dsik = /mnt/c", "unknown key 'dsik'; did you mean 'disk'?"),
        ("colour = red", "unknown key 'colour'; the keys are mountpoint, disk"),
        ("/mnt/c", "'/mnt/c' is not a setting; write KEY = VALUE"),
        ("disk = mnt/c", "disk is 'mnt/c'; give a path that starts with /"),
        ("mountpoint = /other", "'mountpoint' is set twice"),
        ("options = alow_other", "unknown mount option 'alow_other'"),
        ("disk = /mnt/disk\xa03", "disk holds a no-break space"),
        ("scrub_limit = fast", "'fast' is not a size"),
        (r'disk = "/mnt/\q"', r'"/mnt/\q" has a bad escape'),
        (r'disk = "/mnt/\u0000"', r'"/mnt/\u0000" has a bad escape'),
    ],
)
def test_a_bad_line_is_named_with_its_number(tmp_path, line, complaint):
    with pytest.raises(RadonError) as caught:
        load(tmp_path, (SAMPLE + line).replace("\n", "\r\n"))
    assert f"pool.conf, line 8: {complaint}" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "names no mountpoint"),
        ("mountpoint = /a", "names no disk"),
        (SAMPLE.encode("utf-16-le"), "save it as UTF-8"),
        (SAMPLE.encode("latin-1"), "line 4: .* is not UTF-8"),
    ],
    ids=["empty", "no disk", "unmarked UTF-16", "a code page"],
)
def test_a_file_that_cannot_be_understood_is_refused(tmp_path, content, complaint):
    with pytest.raises(RadonError, match=complaint):
        load(tmp_path, content)


def test_paths_are_the_same_bytes_in_any_locale(tmp_path):
    load(tmp_path, SAMPLE)
    script = (
        "import os, pathlib; from radontools.service.settings import load\n"
        "os.write(1, os.fsencode(load(pathlib.Path('pool.conf')).disks[1]))"
    )
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    found = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env)
    assert found == "/mnt/dïsk#2".encode()


AWKWARD = st.lists(st.sampled_from([*" \t\n\r#;=\"'\\aé\x85\u2028", "\udcff"])).map("".join)


@given(tail=AWKWARD, alert=AWKWARD)
def test_any_value_is_read_as_it_was_written(tmp_path_factory, tail, alert):
    changes = {"mountpoint": ["/" + tail], "disk": ["/a" + tail, "/b"], "alert": [alert]}
    content = settings.render(settings.edited(settings.template("pool"), changes))
    found = load(tmp_path_factory.getbasetemp(), content)
    assert found == Settings("/" + tail, ("/a" + tail, "/b"), "allow_other", alert)


def test_a_change_keeps_comments_and_order():
    lines = ["# top", "disk = /a # old", "disk = /b  # good", "", "mountpoint = /m"]
    changed = settings.edited(lines, {"disk": ["/b", "/c"]})
    assert changed == ["# top", "disk = /b  # good", "disk = /c", "", "mountpoint = /m"]


@pytest.mark.parametrize("name", ["", "../passwd", "a b", "-x", ".hidden", "a\n"])
def test_a_name_that_systemd_or_the_folder_cannot_hold_is_refused(name):
    with pytest.raises(RadonError, match="cannot name a pool's service"):
        settings.settings_path(name)
