"""Words a command's usage as manuals do, without Typer's Python types and braces."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperOption


def _metavar(argument: TyperArgument) -> str:
    return argument.metavar or str(argument.name).upper()


def described_parameters(command: Any, context: Any) -> list[tuple[str, str]]:
    """Give each argument and option as it is typed, with its help."""
    rows = []
    for parameter in command.get_params(context):
        if isinstance(parameter, TyperArgument):
            rows.append((_metavar(parameter).strip("[]"), parameter.help or ""))
        elif isinstance(parameter, TyperOption) and (record := parameter.get_help_record(context)):
            shown = parameter.show_default and parameter.default and not parameter.is_flag
            note = f" The default is {parameter.default}." if shown else ""
            rows.append((record[0], f"{parameter.help}{note}"))
    return rows


class PlainCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        needed = [p for p in self.params if isinstance(p, TyperOption) and p.required]
        arguments = [p for p in self.params if isinstance(p, TyperArgument)]
        return [
            *["[OPTIONS]"] * (len(needed) + len(arguments) < len(self.params)),
            *(f"{option.opts[0]} {option.metavar}" for option in needed),
            *map(_metavar, arguments),
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Arguments and options"):
            formatter.write_dl(described_parameters(self, ctx))
