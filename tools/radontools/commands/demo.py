"""`radonfs demo`."""

from typing import Annotated

import typer


def demo(
    parent: Annotated[
        str | None,
        typer.Option("--dir", metavar="DIR", help="Where to put the temporary pool."),
    ] = None,
) -> None:
    """Watch a temporary pool survive lost disks and rot.

    It takes a few seconds and 200 MiB, and cleans up after itself.

    \b
    Example:
      radonfs demo
    """
    from radontools.story import tell_story

    tell_story(parent)
