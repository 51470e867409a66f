"""`radonfs service`: what the systemd units run, each from a pool's settings file."""

import click

from radontools.cli.usage import PlainGroup

_name_argument = click.argument("name", help="The pool whose settings are /etc/radonfs/NAME.conf.")


@click.group(cls=PlainGroup)
def service() -> None:
    """Run the steps of a pool that `install` has set up.

    \b
    Example:
      radonfs service alert pool
    """


@service.command()
@_name_argument
def show(name: str) -> None:
    """Check the settings, and print them as they are understood, in JSON.

    \b
    Example:
      radonfs service show pool
    """
    from dataclasses import asdict

    from radontools.output.jsonout import print_json
    from radontools.service.settings import load, settings_path

    print_json(asdict(load(settings_path(name))))


@service.command()
@_name_argument
def alert(name: str) -> None:
    """Send a trial alert, to see that it arrives.

    \b
    Example:
      radonfs service alert pool
    """
    from radontools.service.steps import Service

    Service(name).try_alert()
    print("The alert command ran, and reported success.")


@service.command()
@_name_argument
def mount(name: str) -> None:
    """Mount the pool and stay in the foreground, as its service does.

    \b
    Example:
      radonfs service mount pool
    """
    from radontools.service.steps import Service

    Service(name).mount()


@service.command()
@_name_argument
def check(name: str) -> None:
    """Have the daemon look at its disks, and write the metrics file.

    \b
    Example:
      radonfs service check pool
    """
    from radontools.service.steps import Service

    Service(name).check()


@service.command()
@_name_argument
def scrub(name: str) -> None:
    """Scrub the mounted pool, at the rate that the settings allow.

    \b
    Example:
      radonfs service scrub pool
    """
    from radontools.commands import scrub
    from radontools.service.steps import Service

    found = Service(name)
    limit = found.settings.scrub_limit or None
    click.get_current_context().invoke(scrub.scrub, pool=(found.mounted(),), limit=limit)


@service.command()
@_name_argument
def stopped(name: str) -> None:
    """Clear up after the daemon, and send an alert if it failed.

    \b
    Example:
      radonfs service stopped pool
    """
    from radontools.service.steps import Service

    Service(name).stopped()
