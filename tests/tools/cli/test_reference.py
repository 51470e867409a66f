"""The help, the man page and the manual's reference say what the commands really are."""

import json
import os
import re
import shlex
import subprocess

import click
import pytest
from msgspec.structs import replace

from radonfs.format.records import ScrubRecord
from radonfs.mount.options import MountOptions, parse_options
from radonfs.pool.status import DriveStatus, Protection, Work
from radonfs.upkeep.opening import create_pool
from radontools.cli.app import app
from radontools.cli.manpage import man_page, visible_commands
from radontools.output.jsonout import json_text
from radontools.output.metrics import metrics
from radontools.service import settings
from tests.support.machine import CHECKOUT
from tests.support.real import radonfs
from tests.support.statuses import made_up

ROOT = click.Context(app, info_name="radonfs", **app.context_settings)
CONTEXTS = [ROOT, *visible_commands(ROOT)]
LEAVES = [context for context in CONTEXTS if not hasattr(context.command, "commands")]
FULL_STATUS = made_up(
    work=Work("scrub", 0, 1), last_scrub=ScrubRecord(), protection=(Protection(4, 2, 2, 0),)
)
FULL_STATUS = replace(
    FULL_STATUS, disks=(replace(FULL_STATUS.disks[0], drive=DriveStatus("sda", "", "", "passed")),)
)


def page(name):
    return (CHECKOUT / "docs" / f"{name}.md").read_text()


def quoted(name, heading):
    """Give the words in backticks, in the table under a heading."""
    section = page(name).split(f"# {heading}\n")[1].split("\n#")[0]
    return set(re.findall(r"`([^`]+)`", "".join(re.findall(r"(?m)^\|.*", section))))


def flags(context):
    return {flag for option in context.command.params for flag in option.opts if flag[0] == "-"}


def parse(line):
    """Parse each `radonfs` command in a shell line, running none, and give their names."""
    names = []
    for part in re.findall(r"(?:^|[|/] ?)radonfs ((?:'[^']*'|[^|<>])+)", line):
        command, words, name = app, shlex.split(part), "radonfs"
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command, name, words = command.commands[words[0]], f"{name} {words[0]}", words[1:]
        if command is app:
            assert set(words) <= flags(ROOT)
        else:
            command.make_context(name, words, parent=ROOT)
        names.append(name)
    return names


@pytest.mark.parametrize("context", CONTEXTS, ids=lambda context: context.command_path)
def test_each_help_has_an_example_that_the_command_accepts(context):
    shown = context.get_help()
    example = shown.split("Example:\n")[1].split("\n\n")[0]
    names = [name for line in example.splitlines() for name in parse(line.strip())]
    assert any(name.startswith(context.command_path) for name in names)
    assert max(map(len, shown.splitlines())) <= 80


@pytest.mark.parametrize(
    "name", ["getting-started", "services", "migrating", "operating", "recovery", "snapshots"]
)
def test_the_commands_in_the_manual_are_accepted(name):
    blocks = "".join(re.findall(r"(?s)```console\n(.*?)```", page(name)))
    assert [found for line in blocks.splitlines() for found in parse(line.strip()[2:])]


def test_the_reference_has_every_command_and_option_and_no_other():
    rows = re.findall(r"(?m)^\| `([a-z]+(?: [a-z]+)?)([^|]*\|[^|]*)\|.*\|$", page("commands"))
    listed = {name: set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", rest)) for name, rest in rows}
    assert listed == {leaf.command_path.removeprefix("radonfs "): flags(leaf) for leaf in LEAVES}


def keys(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys, value.values()))
    return set().union(*map(keys, value)) if isinstance(value, list) else set()


def test_the_reference_has_every_json_key_and_no_other(tmp_path):
    words = {
        "striped",
        "whole",
        "healthy",
        "degraded",
        "lost",
        "ok",
        "missing",
        "failed",
        "reshape",
        "rebuild",
        "force",
        "clear",
        "passed",
    }
    assert quoted("commands", "status") - words == keys(json.loads(json_text(FULL_STATUS)))
    create_pool(disks := [str(tmp_path / name) for name in "ab"])
    assert quoted("commands", "scrub") == keys(
        json.loads(radonfs("scrub", "--json", *disks).stdout)
    )
    radonfs("snapshot", "create", *disks)
    assert quoted("commands", "snapshot list") == keys(
        json.loads(radonfs("snapshot", "list", "--json", *disks).stdout)
    )


def test_the_mount_options_in_the_reference_have_an_effect():
    options = quoted("commands", "Mount options") - {"user_allow_other", "/etc/fuse.conf"}
    assert len(options) > 10
    for option in options:
        typed = option.replace("SECONDS", "7.5").replace("DIR", "/a").replace("SIZE", "2G,cache=/a")
        assert parse_options([typed]) != MountOptions()


def test_the_manual_has_every_setting_metric_and_variable():
    assert quoted("services", "Settings") >= set(settings.KEYS)
    gauges = {word for word in quoted("services", "Metrics") if word.startswith("radonfs_")}
    assert gauges == {"radonfs_up", *re.findall(r"# TYPE (\w+)", metrics(FULL_STATUS))}
    sources = (
        path for top in ("codec", "fusefs", "tools") for path in (CHECKOUT / top).rglob("*.py")
    )
    used = {name for path in sources for name in re.findall(r'"(RADONFS_\w+)"', path.read_text())}
    listed = quoted("commands", "Environment") | quoted("services", "Alerts")
    assert used == {word for word in listed if word.startswith("RADONFS_")}


def test_the_man_page_is_clean_and_has_every_command_option_and_setting():
    done = subprocess.run(
        ["man", "--warnings", "--local-file", "-"],
        input=man_page(ROOT),
        capture_output=True,
        text=True,
        env=os.environ | {"MANWIDTH": "80", "LC_ALL": "C.UTF-8"},
    )
    assert (done.stderr, done.returncode) == ("", 0)
    wanted = [word for context in CONTEXTS for word in (context.command_path, *flags(context))]
    assert [word for word in (*wanted, *settings.KEYS) if word not in done.stdout] == []
