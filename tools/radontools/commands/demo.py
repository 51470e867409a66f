"""`radonfs demo`."""

import click

from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.option("--dir", "parent", type=PATH, metavar="DIR", help="Where to put the temporary pool.")
def demo(parent: str | None) -> None:
    """Watch a temporary pool survive lost disks and rot.

    It takes a few seconds and 200 MiB, and cleans up after itself.

    \b
    Example:
      radonfs demo
    """
    from radontools.demo.story import tell_story

    tell_story(parent)
