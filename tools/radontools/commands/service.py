"""`radonfs service`: what the systemd units run, each from a pool's settings file."""

from typing import Annotated

import typer

app = typer.Typer(rich_markup_mode=None, no_args_is_help=True)

Name = Annotated[
    str, typer.Argument(metavar="NAME", help="The pool whose settings are /etc/radonfs/NAME.conf.")
]


@app.callback()
def service() -> None:
    """Run the steps of a pool that `install` has set up.

    \b
    Example:
      radonfs service alert pool
    """


@app.command()
def show(name: Name) -> None:
    """Check the settings, and print them as they are understood, in JSON.

    \b
    Example:
      radonfs service show pool
    """
    from dataclasses import asdict

    from radontools.jsonout import print_json
    from radontools.service.settings import load, settings_path

    print_json(asdict(load(settings_path(name))))


@app.command()
def alert(name: Name) -> None:
    """Send a trial alert, to see that it arrives.

    \b
    Example:
      radonfs service alert pool
    """
    from radontools.service.steps import Service

    Service(name).try_alert()
    print("The alert command ran, and reported success.")


@app.command()
def mount(name: Name) -> None:
    """Mount the pool and stay in the foreground, as its service does.

    \b
    Example:
      radonfs service mount pool
    """
    from radontools.service.steps import Service

    Service(name).mount()


@app.command()
def check(name: Name) -> None:
    """Have the daemon look at its disks, and write the metrics file.

    \b
    Example:
      radonfs service check pool
    """
    from radontools.service.steps import Service

    Service(name).check()


@app.command()
def scrub(name: Name) -> None:
    """Scrub the mounted pool, at the rate that the settings allow.

    \b
    Example:
      radonfs service scrub pool
    """
    from radontools.commands import scrub
    from radontools.service.steps import Service

    found = Service(name)
    scrub.scrub([found.mounted()], limit=found.settings.scrub_limit or None)


@app.command()
def stopped(name: Name) -> None:
    """Clear up after the daemon, and send an alert if it failed.

    \b
    Example:
      radonfs service stopped pool
    """
    from radontools.service.steps import Service

    Service(name).stopped()
