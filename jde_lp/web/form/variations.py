"""Small changes of a draft whose worth a planner wants to know."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

from jde_lp.web.form.draft import Draft
from jde_lp.web.form.schedule import listed_sizes, set_horizon, set_looks
from jde_lp.web.form.tables import Tables, get, put

_STEP = 1.2  # one that a planner might take, and large enough to show beside rounding to whole samples
_FEW_LOOKS = 5  # what most protocols can afford
_MOST_HYPOTHESES = 4  # beyond that, each limit counts for little and each design takes long


def variations(draft: Draft, most_samples: int) -> list[tuple[str, Draft]]:
    """Of a draft that has a design."""
    return [(title, draft.changed(change)) for title, change in _changes(draft.model, most_samples)]


def differences(draft: Draft, other: Draft) -> str:
    """In the form's words."""
    before = draft.settings
    changed = {label: text for label, text in other.settings.items() if text and text != before[label]}
    return "; ".join(f"{label}: {before[label] or 'not set'} → {text}" for label, text in changed.items())


def _changes(model: Tables, most_samples: int) -> Iterator[tuple[str, Callable[[Tables], None]]]:
    if (looks := get(model, "looks")) is None:
        yield f"Only {_FEW_LOOKS} looks", partial(set_looks, looks=_FEW_LOOKS)
    else:
        more, fewer = _neighbours(looks)
        yield "One look more", partial(set_looks, looks=more)
        if fewer:
            yield "One look fewer", partial(set_looks, looks=fewer)
    yield "A longer test", partial(_lengthen, horizon=round(most_samples * _STEP))
    for m, hypothesis in enumerate(model["hypothesis"][:_MOST_HYPOTHESES]):
        for key in ("max_error", "max_mse"):
            if key in hypothesis:
                yield "A looser limit", partial(_loosen, m=m, key=key)


def _neighbours(looks: int | list[float]) -> tuple[int | list[float], int | list[float]]:
    """Even looks stay even. Uneven ones gain one in their widest gap, or lose the first.

    >>> _neighbours([20, 40, 60]), _neighbours([13, 43]), _neighbours([0.5, 0.6, 1.0])
    ((4, 2), ([13, 28, 43], [43]), ([0.25, 0.5, 0.6, 1.0], [0.6, 1.0]))
    """
    if not isinstance(looks, list):
        return int(looks) + 1, int(looks) - 1
    gaps = list(pairwise([0, *looks]))
    if len({end - start for start, end in gaps}) == 1:
        return _neighbours(len(looks))
    start, end = max(gaps, key=lambda gap: gap[1] - gap[0])
    return sorted([*looks, (start + end) // 2 if looks[-1] > 1 else (start + end) / 2]), looks[1:]


def _lengthen(model: Tables, horizon: int) -> None:
    if sizes := listed_sizes(model):
        set_looks(model, [round(size * horizon / sizes[-1]) for size in sizes])
    else:
        set_horizon(model, horizon)


def _loosen(model: Tables, m: int, key: str) -> None:
    hypothesis = get(model, "hypothesis", m)
    put(hypothesis, key, get(hypothesis, key) * _STEP)
