"""The man page, generated from the commands' own help."""

import inspect
from collections.abc import Iterator, Mapping

import click

import radonfs
from radontools.cli.usage import described_parameters

_EXIT_CODES = {
    "0": "Done. For status, scrub and rebuild: the pool is fully protected.",
    "1": "Failed. The message on stderr gives the cause and the remedy.",
    "2": "Wrong usage.",
    "3": "Everything is readable, but protection is reduced.",
    "4": "Some data cannot be recovered.",
    "130": "Interrupted.",
}
_SETTINGS = {
    "mountpoint": "Where the pool is mounted.",
    "disk": "A disk or a glob. Repeat the line for each.",
    "options": "Mount options, as for mount -o.",
    "alert": "A shell command, run when the state changes or a scrub finds damage. It gets a "
    "report on stdin, and RADONFS_EVENT, RADONFS_STATE, RADONFS_PREVIOUS_STATE, "
    "RADONFS_MOUNTPOINT, RADONFS_SUMMARY and RADONFS_STATUS in its environment.",
    "metrics": "A file that the health check fills with Prometheus metrics.",
    "scrub_limit": "The most that the monthly scrub reads in a second, such as 100M.",
    "pool": "The id of the pool. Disks of another pool are not mounted.",
}
_ENVIRONMENT = {
    "RADONFS_KERNEL": "Use this FRT kernel: avx512, avx2, neon, portable or numpy.",
    "RADONFS_DEBUG": "If set, show a traceback with each error.",
    "NO_COLOR": "If set, print no colors.",
}


def visible_commands(context: click.Context) -> Iterator[click.Context]:
    """Give a context for each command below this one."""
    for name, command in getattr(context.command, "commands", {}).items():
        if not command.hidden:
            child = click.Context(command, info_name=name, parent=context)
            yield child
            yield from visible_commands(child)


def _roff(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", r"\(ga")
    return r"\&" + "".join(c if c.isascii() else rf"\[u{ord(c):04X}]" for c in text)


def _list(items: Mapping[str, str]) -> Iterator[str]:
    for term, meaning in items.items():
        yield from (".TP", rf"\fB{_roff(term)}\fR", _roff(meaning))


def _describe(context: click.Context) -> Iterator[str]:
    prose, _, example = inspect.cleandoc(context.command.help or "").partition("\b\n")
    for paragraph in prose.strip().split("\n\n"):
        yield from (".PP", _roff(" ".join(paragraph.split())))
    rows = described_parameters(context)
    yield from _list(
        {term: text for term, text in rows if not (context.parent and "--help" in term)}
    )
    yield from (".PP", ".EX", *map(_roff, example.splitlines()), ".EE")


def man_page(root: click.Context) -> str:
    lines = [
        f'.TH RADONFS 1 "" "RadonFS {radonfs.__version__}" "User Commands"',
        *(".nh", ".ad l", ".SH NAME"),
        r"radonfs \- pool several disks into one filesystem that survives the loss of some",
        *(".SH SYNOPSIS", r"\fBradonfs\fR \fICOMMAND\fR [\fIOPTIONS\fR] [\fIARGUMENTS\fR]"),
        *(".SH DESCRIPTION", *_describe(root), ".SH COMMANDS"),
    ]
    for context in visible_commands(root):
        usage = " ".join([context.command_path, *context.command.collect_usage_pieces(context)])
        lines += [f".SS {_roff(usage)}", *_describe(context)]
    lines += [".SH SETTINGS", "/etc/radonfs/NAME.conf holds lines of the form KEY = VALUE."]
    lines += [*_list(_SETTINGS), ".SH EXIT STATUS", *_list(_EXIT_CODES)]
    lines += [".SH ENVIRONMENT", *_list(_ENVIRONMENT)]
    lines += [".SH SEE ALSO", r"\fBfstab\fR(5), \fBfuse\fR(8), \fBsystemctl\fR(1)"]
    return "".join(f"{line}\n" for line in lines)
