"""A progress bar for long work: shown on a terminal, silent in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from radonfs.text import format_size

Report = Callable[[int, int | None], None]


@contextmanager
def progress_bar(title: str) -> Iterator[Report]:
    """Yield a function that takes the bytes done and the total, if it is known."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class Speed(progress.TransferSpeedColumn):
        """Rich's own is in decimal units."""

        def render(self, task: progress.Task) -> Text:
            return Text(f"{format_size(task.speed)}/s" if task.speed else "", "progress.data.speed")

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(binary_units=True),
        Speed(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
