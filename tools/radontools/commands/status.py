"""`radonfs status`."""

from radontools.arguments import JsonOption, PoolArgument


def status(pool: PoolArgument, as_json: JsonOption = False) -> None:
    """Show a pool's health, space and disks, and what to do next.

    \b
    Example:
      radonfs status /srv/pool
    """
    from radonfs.upkeep.requests import Look
    from radontools.asking import exit_with_state, print_outcome, run_request
    from radontools.jsonout import print_json

    outcome = run_request(pool, Look())
    if as_json:
        print_json(outcome.status)
    else:
        print_outcome(outcome, pool)
    exit_with_state(outcome.status)
