"""Small changes of a draft whose worth a planner wants to know."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from jde_lp.web.form.draft import Draft
from jde_lp.web.form.entries import shown
from jde_lp.web.form.schedule import is_even, lengthened, schedule_of, step_of

_STEP = 1.2  # one that a planner might take, and large enough to show beside rounding to whole samples
_FEW_LOOKS = 5  # what most protocols can afford
_MOST_LIMITS = 8  # beyond that, each counts for little and each design takes long


def variations(draft: Draft, most_samples: int) -> list[tuple[str, Draft]]:
    """Of a draft that has a design."""
    changed = [(title, draft.with_entries(**entries)) for title, entries in _changes(draft, most_samples)]
    return [(title, other) for title, other in changed if not other.reading.faults]


def _changes(draft: Draft, most_samples: int) -> Iterator[tuple[str, dict[str, str]]]:
    values = draft.reading.values
    schedule, step = schedule_of(values), step_of(values)
    counts = {f"Only {_FEW_LOOKS} looks": _FEW_LOOKS} if schedule.looks is None else _neighbours(schedule.looks)
    for title, looks in counts.items():
        if schedule.sizes and isinstance(looks, list) and len(looks) > 1:
            yield title, {"looks": shown([size * step for size in looks])}
        elif looks:
            most = {"horizon": shown(most_samples * step)} if schedule.sizes else {}
            yield title, {"looks": shown(1 if isinstance(looks, list) and len(looks) == 1 else looks)} | most
    yield "A longer test", lengthened(values, round(most_samples * _STEP))
    limits = [field for field in draft.fields.values() if field.path[-1:] in [("max_error",), ("max_mse",)]]
    for field in limits[:_MOST_LIMITS]:
        if (limit := values.get(field.name)) and (field.path[-1] == "max_mse" or limit * _STEP < 1):
            yield "A looser limit", {field.name: field.kind.show(limit * _STEP)}


def _neighbours(looks: Any) -> dict[str, Any]:
    """Even looks stay even. Uneven ones gain one in their widest gap, or lose the first.

    >>> [list(_neighbours(looks).values()) for looks in ([20, 40, 60], [13, 43], [0.5, 0.6, 1.0])]
    [[4, 2], [[13, 28, 43], [43]], [[0.25, 0.5, 0.6, 1.0], [0.6, 1.0]]]
    """
    if not isinstance(looks, list):
        return {"One look more": int(looks) + 1, "One look fewer": int(looks) - 1}
    if is_even(looks):
        return _neighbours(len(looks))
    start, end = max(pairwise([0, *looks]), key=lambda gap: gap[1] - gap[0])
    middle = (start + end) // 2 if looks[-1] > 1 else (start + end) / 2
    return {"One look more": sorted([*looks, middle]), "One look fewer": looks[1:]}
