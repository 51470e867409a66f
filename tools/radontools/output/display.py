"""A pool's status, laid out for a person."""

import io
import os
import time
from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from radonfs.pool.status import DiskStatus, Status
from radonfs.text import format_size, plural, printable
from radontools.output.advice import advice, verdict

WIDTH = 80

_BAR = 10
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
    console.print(Text(verdict(status), _STYLES[status.state]), soft_wrap=True)
    console.line()
    console.print(_disk_table(status, "#." if console.options.ascii_only else "█░"))
    console.line()
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="dim", no_wrap=True)
    facts.add_column(overflow="fold")
    for label, fact in _facts(status):
        facts.add_row(label, Text(fact))
    console.print(facts)
    if lines := advice(status, pool):
        console.line()
    for line in lines:
        # A command stays on one line, so that it can be pasted.
        console.print(Text(line), soft_wrap=line.startswith("  "))


def _disk_table(status: Status, cells: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("disk", justify="right", no_wrap=True)
    table.add_column("state", no_wrap=True)
    table.add_column("", no_wrap=True)
    for title in ("used", "free", "errors"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("path", overflow="fold")
    for disk in status.disks:
        works = disk.state == "ok"
        table.add_row(
            str(disk.number),
            _state(disk),
            _bar(disk, cells) if works else "",
            format_size(disk.used_bytes),
            format_size(disk.free_bytes) if works else "-",
            Text(f"{disk.errors:,}", "yellow" if disk.errors else ""),
            Text(printable(disk.path)),
        )
    return table


def _state(disk: DiskStatus) -> Text:
    if disk.state != "ok":
        return Text(disk.state, "bold red")
    if disk.leaving or disk.stale:
        return Text("leaving" if disk.leaving else "stale", "yellow")
    return Text("slow", "yellow") if disk.slow else Text("ok", "green")


def _bar(disk: DiskStatus, cells: str) -> str:
    full = round(_BAR * disk.used_bytes / max(disk.used_bytes + disk.free_bytes, 1))
    return cells[0] * full + cells[1] * (_BAR - full)


def _facts(status: Status) -> Iterator[tuple[str, str]]:
    yield "space", f"{format_size(status.used_bytes)} used, {format_size(status.free_bytes)} free"
    if status.snapshot_bytes:
        yield "snapshots", f"{format_size(status.snapshot_bytes)} of what is used is theirs alone"
    yield "stripes", f"{status.data} data + {status.parity} parity"
    if len(status.protection) > 1:
        for group in status.protection:
            margin = f"can lose {plural(group.can_lose, 'disk')}"
            held = f"{format_size(group.used_bytes)} at {group.data}+{group.parity}"
            yield "", f"{held} {margin if group.can_lose >= 0 else 'is damaged beyond repair'}"
    for disk in status.disks:
        if disk.fault:
            yield f"disk {disk.number}", printable(disk.fault)
        elif disk.slow:
            yield f"disk {disk.number}", "it is much slower than the others, so reads go around it"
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
