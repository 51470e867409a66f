"""Fits Click to this command: usage worded as in manuals, completed paths, a quiet Ctrl-C."""

import signal
import sys
from typing import Any

import click


class _PathWord(click.ParamType[str]):
    """Unlike `click.Path` it looks at nothing, since a path may be on a disk that hangs."""

    name = "path"

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Any:
        return click.Path().shell_complete(ctx, param, incomplete)


PATH = _PathWord()


def described_parameters(context: click.Context) -> list[tuple[str, str]]:
    """Give each argument and option as it is typed, with its help."""
    rows = []
    for parameter in context.command.get_params(context):
        if isinstance(parameter, click.Argument):
            rows.append((parameter.human_readable_name.strip("[]"), parameter.help or ""))
        elif isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
            note = f" The default is {parameter.default}." if parameter.show_default else ""
            rows.append((record[0], f"{parameter.help}{note}"))
    return rows


class PlainCommand(click.Command):
    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        needed = [p for p in self.params if isinstance(p, click.Option) and p.required]
        arguments = [p for p in self.params if isinstance(p, click.Argument)]
        return [
            *["[OPTIONS]"] * (len(needed) + len(arguments) < len(self.params)),
            *(f"{option.opts[0]} {option.metavar}" for option in needed),
            *(argument.human_readable_name for argument in arguments),
        ]

    def format_arguments(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """They are listed with the options."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Arguments and options"):
            formatter.write_dl(described_parameters(ctx))


class PlainGroup(click.Group):
    command_class = PlainCommand

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Keep them in the order in which they were added."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)
