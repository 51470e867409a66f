"""A pool's status, laid out for a person."""

import io
import os
import re
import time
from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from radonfs.pool.status import DiskStatus, Status
from radonfs.text import format_size, plural, printable
from radontools.output.advice import advice, verdict
from radontools.output.drives import describe_drive

WIDTH = 80

_BAR, _LABEL = 10, 12
_WORD = re.compile(r"`[^`]*`\S*|-o \S+|\S+")
_STYLES = {"healthy": "bold green", "degraded": "bold yellow", "lost": "bold red"}


def print_report(status: Status, pool: Sequence[str]) -> None:
    # Rich's own reading of NO_COLOR would leave the bold in.
    console = Console(color_system=None if os.environ.get("NO_COLOR") else "auto")
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    with console.capture() as captured:
        _report(console, status, pool)
    print(_trimmed(captured.get()), end="")


def plain_report(status: Status, pool: Sequence[str]) -> str:
    text = io.StringIO()
    _report(Console(file=text, width=WIDTH, color_system=None), status, pool)
    return _trimmed(text.getvalue())


def _trimmed(text: str) -> str:
    return "".join(f"{line.rstrip(' ')}\n" for line in text.splitlines())


def _report(console: Console, status: Status, pool: Sequence[str]) -> None:
    """All goes in as `Text`, so that nothing in a path is taken for markup."""
    width = console.width
    lines = [Text(verdict(status), _STYLES[status.state]), Text()]
    lines += [*_disk_table(status, "#." if console.options.ascii_only else "█░", width), Text()]
    for label, fact in _facts(status):
        for index, line in enumerate(_wrapped(fact, width - _LABEL)):
            lines.append(Text.assemble((f"{'' if index else label:<{_LABEL}}", "dim"), line))
    if steps := advice(status, pool):
        lines.append(Text())
    for step in steps:
        # A command stays on one line, so that it can be pasted.
        lines += map(Text, [step] if step.startswith("  ") else _wrapped(step, width))
    for text in lines:
        console.print(text, soft_wrap=True)


def _wrapped(text: str, width: int) -> list[str]:
    """Break between words, but never within a path, an option or a quoted command."""
    lines: list[str] = []
    for word in _WORD.findall(text):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _disk_table(status: Status, cells: str, width: int) -> Iterator[Text]:
    """If any path is too long for its row, each gets a line of its own."""
    rows = [[Text(title, "dim") for title in ("disk", "state", "", "used", "free", "errors")]]
    for disk in status.disks:
        works = disk.state == "ok"
        rows.append(
            [
                Text(str(disk.number)),
                _state(disk),
                Text(_bar(disk, cells)),
                Text(format_size(disk.used_bytes)),
                Text(format_size(disk.free_bytes) if works else "-"),
                Text(f"{disk.errors:,}", "yellow" if disk.errors else ""),
            ]
        )
    for index, column in enumerate(zip(*rows, strict=True)):
        widest = max(cell.cell_len for cell in column)
        for cell in column:
            cell.align("left" if index in (1, 2) else "right", widest)
    heading, *lines = (Text("  ").join(row) for row in rows)
    paths = [printable(disk.path) for disk in status.disks]
    beside = heading.cell_len + 2 + max(map(cell_len, paths)) <= width
    yield Text.assemble(heading, ("  path", "dim")) if beside else heading
    for line, path in zip(lines, paths, strict=True):
        indent = " " * min(6, width - cell_len(path))
        yield from [Text.assemble(line, f"  {path}")] if beside else [line, Text(indent + path)]


def _state(disk: DiskStatus) -> Text:
    if disk.state != "ok":
        return Text(disk.state, "bold red")
    if disk.leaving or disk.stale:
        return Text("leaving" if disk.leaving else "stale", "yellow")
    return Text("slow", "yellow") if disk.slow else Text("ok", "green")


def _bar(disk: DiskStatus, cells: str) -> str:
    if disk.state != "ok":
        return ""
    full = round(_BAR * disk.used_bytes / max(disk.used_bytes + disk.free_bytes, 1))
    return cells[0] * full + cells[1] * (_BAR - full)


def _facts(status: Status) -> Iterator[tuple[str, str]]:
    yield "space", f"{format_size(status.used_bytes)} used, {format_size(status.free_bytes)} free"
    if status.snapshot_bytes:
        yield "snapshots", f"{format_size(status.snapshot_bytes)} of what is used is theirs alone"
    yield "stripes", f"{status.data} data + {status.parity} parity"
    if status.layout == "whole":
        waiting = f"{format_size(status.unsettled_bytes)} yet to settle"
        yield "layout", f"whole files, {waiting if status.unsettled_bytes else 'all settled'}"
    if len(status.protection) > 1:
        for group in status.protection:
            margin = f"can lose {plural(group.can_lose, 'disk')}"
            held = f"{format_size(group.used_bytes)} at {group.data}+{group.parity}"
            yield "", f"{held} {margin if group.can_lose >= 0 else 'is damaged beyond repair'}"
    for disk in status.disks:
        for index, fact in enumerate(_disk_facts(disk)):
            yield "" if index else f"disk {disk.number}", fact
    for numbers in status.shared_drives:
        yield "one drive", f"disks {', '.join(map(str, numbers))} will fail together"
    if status.cannot_commit and status.cannot_commit != status.read_only:
        yield "no commits", status.cannot_commit
    if status.read_only:
        yield "read-only", status.read_only
    if work := status.work:
        done, total = format_size(work.done_bytes), format_size(work.total_bytes)
        share = 100 * work.done_bytes // max(work.total_bytes, 1)
        yield "running", f"{work.name}, {share}% ({done} of {total})"
    if status.unfinished:
        yield "unfinished", ", ".join(status.unfinished)
    yield "last scrub", _last_scrub(status)


def _disk_facts(disk: DiskStatus) -> Iterator[str]:
    if disk.drive:
        yield describe_drive(disk)
    if disk.fault:
        yield printable(disk.fault)
    elif disk.slow:
        yield "it is much slower than the others, so reads go around it"


def _last_scrub(status: Status) -> str:
    if not (scrub := status.last_scrub):
        return "never"
    when = time.strftime("%Y-%m-%d %H:%M", time.localtime(scrub.time))
    found = "no damage"
    if scrub.damaged_blocks:
        found = (
            f"{plural(scrub.damaged_blocks, 'damaged block')}, {scrub.repaired_blocks:,} repaired"
        )
    return f"{when}, {format_size(scrub.checked_bytes)} checked, {found}"
