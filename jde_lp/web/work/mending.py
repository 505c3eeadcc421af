"""The job that finds a longer test for limits that the draft's cannot keep."""

import math
from typing import NamedTuple

from jde_lp import InfeasibleError, JdeLpError
from jde_lp.support.messages import Message
from jde_lp.web.form.draft import Draft
from jde_lp.web.form.schedule import lengthened
from jde_lp.web.form.wording import TOO_SHORT
from jde_lp.web.work.jobs import DesignRequest, KeyFigures, designed, figures_of
from jde_lp.web.work.worker import Parts, Progress

_ROOM = 1.15  # the least size that keeps the limits is a fixed test's, which can hardly stop early
_TRIES = 6
_ROUND_DIGITS = 3


class Mend(NamedTuple):
    entries: dict[str, str]
    figures: KeyFigures


def mend(draft: Draft, least: int, progress: Progress) -> Parts:
    """Only a mend whose design has been made is offered: which sizes do without coins follows no pattern."""
    horizon = least * _ROOM
    for _ in range(_TRIES):
        entries = lengthened(draft.reading.values, _rounded_up(horizon))
        longer = draft.with_entries(**entries)
        try:
            figures = figures_of(designed(DesignRequest(longer.text, longer.deterministic), progress))
        except InfeasibleError as error:
            horizon = max(error.horizon or horizon * _ROOM, horizon + 1)
            continue
        except JdeLpError:
            return
        if (wanted := size_wanted(figures)) is None:
            yield "mend", Mend(entries, figures)
            return
        horizon = wanted * _ROOM


def size_wanted(figures: KeyFigures) -> int | None:
    """The least, if the design has given up a guarantee for want of samples."""
    short = [warning for warning in figures.warnings if isinstance(warning, Message) and warning.code in TOO_SHORT]
    return max((warning.values.get("horizon") or figures.most for warning in short), default=None)


def _rounded_up(size: float) -> int:
    unit = 10 ** max(len(str(math.ceil(size))) - _ROUND_DIGITS, 0)
    return math.ceil(size / unit) * unit
