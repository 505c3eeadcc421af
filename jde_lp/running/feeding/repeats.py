"""Finding the rows of a saved test among new ones."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.running.data import ARM, SIZE, VALUE, block_of
from jde_lp.running.data.lifetimes import ENTRY, EVENT
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

ErrorAt = Callable[[int, str], InputError]  # about a row of the new block

CERTAIN = 1e-6  # a match that chance gives less often than this is taken for no accident
_LONGEST_PATTERN = 16  # rows; data that repeats itself so soon is made up, and matches anything like it
_MOSTLY = 0.8  # of values that all differ, so many cannot recur by chance
_FEWEST_DISTINCT = 8  # with fewer they can
_SAME_SUMMARY = 0.01  # an upper bound on the chance that a mean and a deviation both recur


class Match(NamedTuple):
    """Attributes:
    chance: that new rows would begin with all the saved ones as these do; None if they do not.
    overlaps: beyond chance, some of the saved rows recur in another way.
    """

    chance: float | None
    overlaps: bool


def match_of(tests: Sequence[tuple[Array, Array]]) -> Match:
    """From the saved block and the new one of each test. Arms are compared one by one, as files may sort by arm."""
    arms = [(_keys(saved, arm), _keys(new, arm)) for saved, new in tests for arm in (0, 1)]
    if not (arms := [(saved, new) for saved, new in arms if len(saved) and len(new)]):
        return Match(None, False)
    agreement = _chance_of_agreement([new for _, new in arms])
    if agreement < 1:
        agreement = min(agreement, _chance_of_same_total(np.concatenate([saved for saved, _ in tests])))
    begun = [len(saved) for saved, new in arms if np.array_equal(saved, new[: len(saved)])]
    if len(begun) == len(arms):
        return Match(agreement ** sum(begun), False)
    if agreement == 1:
        return Match(None, False)
    rows = sum(len(saved) + len(new) for saved, new in arms)
    run = math.ceil(math.log(CERTAIN / rows) / math.log(agreement))
    return Match(None, any(_shares_run(*arm, run) or _shares_values(*arm) for arm in arms))


def chance_of_repeat(tests: Sequence[tuple[Array, Array]]) -> float:
    """That new rows would equal those of one earlier file. All saved rows show how often two agree."""
    saved, new = (
        [keys for x in side for arm in (0, 1) if len(keys := _keys(x, arm))] for side in zip(*tests, strict=True)
    )
    if (agreement := _chance_of_agreement(new)) < 1:
        of_totals = _chance_of_same_total(np.concatenate([block for _, block in tests]))
        agreement = min(agreement, of_totals, _chance_of_agreement(saved) if saved else 1)
    return agreement ** sum(map(len, new))


def past_changed(how: str) -> Message:
    return Message(f"the past has changed: {how}", "past_changed")


def _keys(block: Array, arm: int) -> Array:
    own = block[block[:, ARM] == arm, VALUE:]
    return (own * np.cos(1 + np.arange(own.shape[1]))).sum(axis=1)  # such weights give different rows different sums


def _chance_of_agreement(series: list[Array]) -> float:
    """That two unrelated rows are equal. Rows in runs or in a pattern agree more often than their values would."""
    pooled = np.concatenate(series)
    if len(pooled) > len(series) and all(map(_is_pattern, series)):
        return 1.0
    counts = np.unique(pooled, return_counts=True)[1]
    of_pairs = (counts @ (counts - 1) + 2) / (len(pooled) * (len(pooled) - 1) + 2)  # with one equal pair more
    return float(max(of_pairs, (pooled[1:] == pooled[:-1]).sum() / len(pooled)))


def _chance_of_same_total(saved: Array) -> float:
    """A large count seldom comes twice, which a few rows cannot show by themselves. 1 unless all rows are totals."""
    count, size = saved[:, VALUE], saved[:, SIZE]
    if saved.shape[1] > SIZE + 1 and (size > 1).all():
        return _SAME_SUMMARY
    if (size == 1).any() or (count % 1).any():
        return 1.0
    variance = count * np.where(count < size, 1 - count / np.maximum(size, 1), 0)
    return float(np.mean(np.maximum(4 * np.pi * variance, 1) ** -0.5))


def _is_pattern(keys: Array) -> bool:
    return any(np.array_equal(keys[lag:], keys[:-lag]) for lag in range(1, min(len(keys) // 2, _LONGEST_PATTERN) + 1))


def _shares_run(saved: Array, new: Array, length: int) -> bool:
    if length > min(len(saved), len(new)):
        return False
    ends = [(saved[:length], new), (saved[-length:], new), (new[:length], saved)]
    return any(run.tobytes() in other.tobytes() and not _is_one_value(run) for run, other in ends)


def _is_one_value(run: Array) -> bool:
    """Such a run is the likeliest of all, far above the average by which its length was set."""
    return bool((run == run[0]).all())


def _shares_values(saved: Array, new: Array) -> bool:
    distinct = [np.unique(keys) for keys in (saved, new)]
    fewest = min(map(len, distinct))
    if fewest < _FEWEST_DISTINCT or len(distinct[0]) < _MOSTLY * len(saved) or len(distinct[1]) < _MOSTLY * len(new):
        return False
    return len(np.intersect1d(distinct[0], distinct[1], assume_unique=True)) >= _MOSTLY * fewest


def later_rows(saved: Array, new: Array, error_at: ErrorAt) -> Array:
    """Marks the rows of a cumulative block that follow the saved ones, which it must begin with."""
    is_later = np.ones(len(new), dtype=bool)
    for arm in (0, 1):
        before, places = saved[saved[:, ARM] == arm], np.flatnonzero(new[:, ARM] == arm)
        places = places[: len(before)]
        if (differs := (new[places] != before[: len(places)]).any(axis=1)).any():
            value, size = before[differs.argmax(), [VALUE, SIZE]]
            shown = f"{value:.15g}" + f" of {size:.15g}" * bool(size != 1)
            raise error_at(
                int(places[differs.argmax()]),
                past_changed(
                    f"the saved test has {shown} here. Its looks stand as they were taken. Give the saved rows "
                    f"unchanged and in their order, or only the later ones with {option('cumulative', False)}. "
                    f"Files may overlap in any way with {option('key', 'COLUMN')}."
                ),
            )
        if len(places) < len(before):
            raise InputError(
                f"This data repeats {len(places):,} rows of the {len(before):,} saved ones, so it is older or cut "
                f"short. Give all the data so far, or only the later rows with {option('cumulative', False)}.",
                code="past_changed",
            )
        is_later[places] = False
    return is_later


def later_totals(saved: Array, new: Array, error_at: ErrorAt) -> Array:
    """From one running total for each arm, what has been added to the saved rows."""
    earlier = np.array([saved[saved[:, ARM] == arm].sum(axis=0) for arm in new[:, ARM]])
    counts, sizes = (new - earlier).T[VALUE:]
    if (falls := (counts < 0) | (sizes < 0)).any():
        count, size = earlier[falls.argmax(), VALUE:]
        raise error_at(int(falls.argmax()), past_changed(f"the saved rows add up to {count:.15g} of {size:.15g}."))
    return block_of(new[:, ARM], counts, sizes)


def repeated_analyses(saved: Array, new: Array, cumulative: bool | None, error_at: ErrorAt) -> int:
    """How many of the first rows are analyses that the test has taken. A row without a size matches any."""
    places = {(estimate, error): place for place, (_, estimate, error) in enumerate(saved.tolist())}
    found = [(row, places[key]) for row, key in enumerate(map(tuple, new[:, 1:].tolist())) if key in places]
    found = [(row, place) for row, place in found if not new[row, 0] > saved[-1, 0]]
    if cumulative is False or not (found or cumulative):
        return 0
    start = 0 if cumulative else max(found[0][1] - found[0][0], 0)
    for row, (now, before) in enumerate(zip(new, saved[start:], strict=False)):
        if ((now != before) & ~np.isnan(now)).any():
            raise error_at(
                row,
                past_changed(
                    f"look {start + row + 1} was taken at {before[0]:.0f} samples, with the estimate {before[1]:.15g} "
                    f"and the standard error {before[2]:.15g}. Restore the row, or give only the later ones."
                ),
            )
    return min(len(saved) - start, len(new))


def share_of_lifetimes_found(saved: Array, new: Array) -> float:
    """Follow-up moves the censored times, so this counts the events, or while there are none the entries."""
    if saved[:, EVENT].any() or saved.shape[1] <= ENTRY:
        saved, new = (block[block[:, EVENT] == 1] for block in (saved, new))
    else:
        saved, new = (block[:, [ARM, ENTRY]] for block in (saved, new))
    found = 0
    for arm in (0, 1):
        keys, counts = np.unique(_keys(saved, arm), return_counts=True)
        now = np.sort(_keys(new, arm))
        found += np.minimum(counts, now.searchsorted(keys, side="right") - now.searchsorted(keys)).sum()
    return found / len(saved) if len(saved) else 1.0
