"""Says when a scheduled snapshot is due, and which have expired. Pure.

Both go by the order in which snapshots were taken, and only ask of two times whether they fall in
one hour, day, week or month. So a clock that jumps can bring one snapshot on, and cannot age any.
"""

import time
from collections.abc import Iterable

from radonfs.catalog.history import NONE, Settings, Snapshot

PERIODS = {"hourly": "%F %H", "daily": "%F", "weekly": "%G %V", "monthly": "%Y %m"}


def counts(settings: Settings) -> dict[str, int]:
    return {period: getattr(settings, period) for period in PERIODS}


def _which(period: str, seconds: int) -> str:
    return time.strftime(PERIODS[period], time.localtime(seconds))


def is_due(settings: Settings, seconds: int) -> bool:
    periods = [period for period, count in counts(settings).items() if count]
    if settings.scheduled_epoch == NONE:
        return bool(periods)
    return settings.changed > settings.scheduled_epoch and any(
        _which(period, seconds) != _which(period, settings.scheduled_time) for period in periods
    )


def expired(settings: Settings, snapshots: Iterable[Snapshot]) -> list[Snapshot]:
    """Each count keeps the first snapshot of that many of the last periods that have one.

    The newest stays too, and with no schedule all do.
    """
    scheduled = [snapshot for snapshot in snapshots if snapshot.scheduled]
    if not any(counts(settings).values()):
        return []
    kept = set(scheduled[-1:])
    for period, count in counts(settings).items():
        labels = [_which(period, snapshot.time) for snapshot in scheduled]
        firsts = [s for at, s in enumerate(scheduled) if not at or labels[at] != labels[at - 1]]
        kept.update(firsts[-count:] if count else ())
    return [snapshot for snapshot in scheduled if snapshot not in kept]
