"""The entry point from a design to one for other looks."""

from typing import Any

from jde_lp.designing.given.designs import moved
from jde_lp.designing.record import Record
from jde_lp.designing.replanning.replan import replan
from jde_lp.designing.solving.route import Route
from jde_lp.designing.treatments import as_one_of
from jde_lp.errors import InputError
from jde_lp.support.progress import Progress, Tracker


def replanned(record: Record, looks: Any, done: Any, progress: Progress | None = None) -> Record:
    """As `Design.replan`. A rule that flips no coins gets none."""
    if record.paths:
        raise InputError(
            "A design on paths cannot be replanned, since only a grid can vouch for the looks already taken. Keep to "
            "its looks, or design again for others.",
            code="not_on_paths",
            field="looks",
        )
    change, route = moved if record.problem.rule else replan, Route(deterministic=not record.randomised)
    return as_one_of(change(record, looks, done, route, Tracker(progress)), record)
