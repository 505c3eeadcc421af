"""What it means for a policy to be monotone, and the monotone policy that is nearest to any other.

Along a *line* of states the evidence for a higher θ grows. The actions there have *ranks*: the even ones are the
verdicts in their order, and the odd ones between them are "continue". A look is monotone if the ranks never fall, so
its `thresholds` (ranks after the first × lines) describe it: the first position at which each rank is reached.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from jde_lp.lp.chain import Policy
from jde_lp.support.arrays import Array

# Costs are whole numbers here, so that the smallest still breaks ties after a running sum over the largest.
MOST_COST = 10**11
BARRED = 10 * MOST_COST  # dearer than any allowed action, and still far from overflow in a sum over a line
_NEGLIGIBLE_COST = MOST_COST // 10**8


class Sheet(NamedTuple):
    """The lines of one stage.

    Attributes:
        states: lines × positions, counted within the stage; −1 where there is none.
        shift: each line's first position, which never falls from line to line.
        linked: the evidence falls from line to line, so no threshold may fall.
    """

    states: Array
    shift: Array
    linked: bool = False

    @classmethod
    def of(cls, line: Array, position: Array, linked: bool) -> "Sheet":
        """From each state's line and position. Only the band that holds states is kept."""
        lines = int(line.max()) + 1
        shift = np.full(lines, position.max())
        np.minimum.at(shift, line, position)
        shift = np.minimum.accumulate(shift[::-1])[::-1]
        states = np.full((lines, int((position - shift[line]).max()) + 1), -1)
        states[line, position - shift[line]] = np.arange(len(line))
        return cls(states, shift, linked)

    @property
    def positions(self) -> Array:
        return self.shift[:, None] + np.arange(self.states.shape[1])

    def spread(self, values: Array, fill: int = 0) -> Array:
        """From the states, on the last axis, to lines × positions."""
        return np.where(self.states >= 0, values.take(self.states, axis=-1), fill)

    def gathered(self, values: Array) -> Array:
        present = self.states >= 0
        result = np.empty(np.count_nonzero(present), dtype=values.dtype)
        result[self.states[present]] = values[present]
        return result

    def ranks(self, thresholds: Array) -> Array:
        """Of each state."""
        return self.gathered((self.positions >= thresholds[:, :, None]).sum(axis=0))

    def pairs_in_order(self, states: Array) -> Array:
        """The pairs among these states in which the second has more evidence, and no third lies between them."""
        lines = np.broadcast_to(np.arange(len(self.shift))[:, None], self.states.shape)
        line, position = self.gathered(lines)[states], self.gathered(self.positions)[states]
        below = (position[:, None] <= position) & ((line[:, None] >= line) if self.linked else line[:, None] == line)
        np.fill_diagonal(below, False)
        return np.argwhere(below & ~(below @ below))

    def span(self, least: Array, most: Array, levels: int) -> tuple[Array, Array]:
        """The earliest and latest thresholds that give each state at least and at most these ranks."""
        level, positions, far = np.arange(1, levels + 1)[:, None, None], self.positions, BARRED
        earliest = np.where(self.spread(most, levels) < level, positions + 1, -far).max(axis=2)
        latest = np.where(self.spread(least, 0) >= level, positions, far).min(axis=2)
        if self.linked:
            return np.maximum.accumulate(earliest, axis=1), np.minimum.accumulate(latest[:, ::-1], axis=1)[:, ::-1]
        return earliest, latest


@dataclass(frozen=True)
class Order:
    """Attributes:
    actions: of each rank.
    offsets: the first state of each stage.
    sheet: of a stage; None for a 1-D statistic, whose stage is one line.
    likeliest: for a stage, about the rank whose verdict fits each state's data best. It only breaks ties.
    is_free: marks the stages at which there is a choice.
    """

    actions: Array
    offsets: Array
    sheet: Callable[[int], Sheet] | None
    likeliest: Callable[[int], Array]
    is_free: Array

    def states_of(self, stage: int) -> slice:
        return slice(*self.offsets[stage : stage + 2].tolist())

    def sheet_of(self, stage: int) -> Sheet:
        if self.sheet:
            return self.sheet(stage)
        return Sheet(np.arange(self.offsets[stage + 1] - self.offsets[stage])[None], np.zeros(1, dtype=int))

    def nearest(self, stage: int, costs: Array, action: Array) -> Array:
        """The thresholds of least total cost. `costs` (actions × states) are at most `MOST_COST`, or `BARRED`.

        Ties go to `action`, and then to the verdict that fits best.
        """
        sheet, ranks = self.sheet_of(stage), np.arange(len(self.actions))[:, None]
        misfit = np.minimum(2 * np.abs(ranks - self.likeliest(stage)), 7).astype(np.int64)
        by_rank = sheet.spread(costs[self.actions] + 8 * (self.actions[:, None] != action) + misfit)
        thresholds = _cheapest_on_each_line(by_rank) + sheet.shift
        if sheet.linked and (np.diff(thresholds, axis=1) < 0).any():
            return _cheapest_beside_forced_stops(sheet, by_rank, thresholds, self.actions)
        return thresholds

    def thresholds_of(self, stage: int, policy: Policy) -> Array:
        """Those that change the fewest of the policy's likeliest actions."""
        action = policy.action[self.states_of(stage)]
        differs = np.arange(self.actions.max() + 1)[:, None] != action
        return self.nearest(stage, differs * (MOST_COST // 1000), action)

    def reversals(self, policy: Policy) -> dict[int, Array]:
        """For each stage that is not monotone, marks on states that keep it from being so."""
        found = {}
        for stage in self._suspects(policy):
            if (marks := self._out_of_order(stage, policy)).any():
                found[stage] = marks
        return found

    def rank_range(self, stage: int, policy: Policy, ranks: Array) -> tuple[Array, Array]:
        """The least and the greatest rank that each state's coin can give, beside these `ranks` of its neighbours."""
        here, least, most = self.states_of(stage), ranks.copy(), ranks.copy()
        own = (policy.mixed >= here.start) & (policy.mixed < here.stop)
        states, used = policy.mixed[own] - here.start, policy.chances[own] > 0
        towards = np.clip(self.likeliest(stage)[states] - ranks[states], -0.1, 0.1) if len(states) else 0
        for action in np.flatnonzero(used.any(axis=0)).tolist():
            if len(options := np.flatnonzero(self.actions == action)):
                rank = options[np.abs(options[:, None] - ranks[states] - towards).argmin(axis=0)]
                rank = np.where(used[:, action], rank, ranks[states])
                least[states], most[states] = np.minimum(least[states], rank), np.maximum(most[states], rank)
        return least, most

    def confined(self, stage: int, thresholds: Array, width: int, pinned: Array) -> tuple[Array, Array]:
        """Each state's least and greatest rank, if thresholds move by `width` at most and `pinned` states stay."""
        sheet, levels = self.sheet_of(stage), len(thresholds)
        ranks = sheet.ranks(thresholds)
        earliest, latest = sheet.span(np.where(pinned, ranks, 0), np.where(pinned, ranks, levels), levels)
        earliest, latest = np.maximum(earliest, thresholds - width), np.minimum(latest, thresholds + width)
        if sheet.linked:  # a threshold that passed those of the lines near by would be a reversal
            earliest[:, width:] = np.maximum(earliest[:, width:], thresholds[:, :-width])
            latest[:, :-width] = np.minimum(latest[:, :-width], thresholds[:, width:])
        return sheet.ranks(latest), sheet.ranks(earliest)

    def completed(self, stage: int, policy: Policy, shape: tuple[int, ...]) -> Array:
        """Actions for all lines × positions of a monotone stage whose states are only some of them.

        A line goes on as it ends, as far as the other lines allow.
        """
        sheet, levels = self.sheet_of(stage), len(self.actions) - 1
        least, most = self.rank_range(stage, policy, sheet.ranks(self.thresholds_of(stage, policy)))
        earliest, latest = sheet.span(most, least, levels)
        level = np.arange(1, levels + 1)[:, None]
        begins_there = sheet.spread(least, levels).min(axis=1) >= level
        thresholds = np.maximum.accumulate(np.where(begins_there, np.minimum(earliest, latest), latest), axis=1)
        thresholds = np.pad(thresholds, ((0, 0), (0, shape[0] - len(sheet.shift))), mode="edge")
        ranks = (np.arange(shape[1]) >= thresholds[:, :, None]).sum(axis=0, dtype=np.int8)
        return self.actions.astype(np.int32)[ranks]

    def allowing(self, least: Array, most: Array, actions: int) -> Array:
        """Actions × states: the mask that leaves each state these ranks."""
        allowed = np.zeros((actions, len(least)), dtype=bool)
        for rank, action in enumerate(self.actions.tolist()):
            allowed[action] |= (least <= rank) & (rank <= most)
        return allowed

    def _out_of_order(self, stage: int, policy: Policy) -> Array:
        sheet, levels = self.sheet_of(stage), len(self.actions) - 1
        ranks = sheet.ranks(self.thresholds_of(stage, policy))
        if (marks := self.actions[ranks] != policy.action[self.states_of(stage)]).any():
            return marks
        # A coin is a threshold within its state. Nothing before it may reach a higher rank than its least.
        least, most = self.rank_range(stage, policy, ranks)
        before = _greatest_before(sheet, sheet.spread(most, 0))
        after = levels - _greatest_before(_turned(sheet), levels - sheet.spread(least, levels)[::-1, ::-1])[::-1, ::-1]
        return (least < most) & ((sheet.gathered(before) > least) | (sheet.gathered(after) < most))

    def _suspects(self, policy: Policy) -> list[int]:
        """For one line a stage, its runs of equal actions tell. Long tests have thousands of stages, mostly alike."""
        if self.sheet:
            return np.flatnonzero(self.is_free).tolist()
        begins = np.r_[True, policy.action[1:] != policy.action[:-1], True]
        begins[self.offsets] = begins[policy.mixed] = begins[policy.mixed + 1] = True
        starts = np.flatnonzero(begins)[:-1]
        runs: list[tuple[int, ...]] = [(action,) for action in policy.action[starts].tolist()]
        for run, chances in zip(np.searchsorted(starts, policy.mixed).tolist(), policy.chances, strict=True):
            runs[run] = tuple(np.flatnonzero(chances).tolist())
        bounds, rises = np.searchsorted(starts, self.offsets).tolist(), cache(self._rises)
        return [k for k in np.flatnonzero(self.is_free).tolist() if not rises(tuple(runs[bounds[k] : bounds[k + 1]]))]

    def _rises(self, runs: tuple[tuple[int, ...], ...]) -> bool:
        actions, rank = self.actions.tolist(), 0
        for run in runs:
            if not set(run) <= set(actions[rank:]):
                return False
            rank = max(actions.index(action, rank) for action in run)
        return True


def _cheapest_on_each_line(costs: Array) -> Array:
    """From ranks × lines × positions, by dynamic programming over the ranks."""
    sums = np.pad(np.cumsum(costs, axis=2), ((0, 0), (0, 0), (1, 0)))
    best, gains = sums[0], []
    for total in sums[1:]:
        gains.append(best - total)
        best = total + np.minimum.accumulate(gains[-1], axis=1)
    positions, thresholds = np.arange(sums.shape[2]), [np.full(sums.shape[1], sums.shape[2])]
    for gain in reversed(gains):
        thresholds.append(np.where(positions <= thresholds[-1][:, None], gain, np.iinfo(np.int64).max).argmin(axis=1))
    return np.array(thresholds[:0:-1])


def _cheapest_beside_forced_stops(sheet: Sheet, costs: Array, apart: Array, actions: Array) -> Array:
    """Where the outermost lines must stop and the others go on, one wrong verdict there would end all the others.

    So those with the least evidence may also take the lower verdict, and those with the most the higher.
    """

    def total(thresholds: Array) -> int:
        ranks = (sheet.positions >= thresholds[:, :, None]).sum(axis=0)
        return int(np.take_along_axis(costs, ranks[None], axis=0).sum())

    plain, is_barred = _cheapest_across_lines(sheet, costs, apart, actions), costs >= BARRED
    is_barred[::2] = False
    if not is_barred.any() or total(plain) < _NEGLIGIBLE_COST + total(apart):
        return plain
    relaxed = _cheapest_across_lines(sheet, np.where(is_barred, costs.min(axis=0), costs), apart, actions)
    ranks, lines = (sheet.positions >= relaxed[:, :, None]).sum(axis=0), np.arange(len(sheet.shift))[:, None]
    is_forced = np.take_along_axis(is_barred, ranks[None], axis=0)[0]
    verdicts = ranks + np.where(lines > len(lines) / 2, -1, 1)
    steered = costs + MOST_COST * (is_forced & (np.arange(len(actions))[:, None, None] != verdicts))
    return min(plain, _cheapest_across_lines(sheet, steered, apart, actions), key=total)


def _cheapest_across_lines(sheet: Sheet, costs: Array, apart: Array, actions: Array) -> Array:
    """One rank after another. `apart` has the thresholds that each line would choose on its own."""
    ranks, positions = np.arange(len(actions)), sheet.positions
    own = (positions >= apart[:, :, None]).sum(axis=0)
    distance, costs = np.abs(ranks[:, None, None] - own), costs.copy()
    for rank in ranks.tolist():  # where two ranks mean one action, the nearer is meant
        elsewhere = (distance[actions == actions[rank]].min(axis=0) < distance[rank]) & (sheet.states >= 0)
        costs[rank] += elsewhere * (MOST_COST // 1000)
    thresholds = [sheet.shift]
    for rank in ranks[1:].tolist():
        extra = costs[rank:].min(axis=0) - costs[rank - 1]
        thresholds.append(_cheapest_staircase(extra, sheet.shift, thresholds[-1]))
    return np.array(thresholds[1:])


def _cheapest_staircase(extra: Array, shift: Array, earliest: Array) -> Array:
    """Thresholds that never fall from line to line, where each position from a threshold on costs `extra`."""
    width = extra.shape[1] + 1
    totals = np.pad(np.cumsum(extra[:, ::-1], axis=1, dtype=float)[:, ::-1], ((0, 0), (0, 1)))
    totals[np.arange(width) < (earliest - shift)[:, None]] = np.inf
    for line, step in enumerate(np.minimum(np.diff(shift), width - 1).tolist(), start=1):
        best = np.minimum.accumulate(totals[line - 1])
        totals[line, : width - step] += best[step:] - best[-1]
    thresholds, latest = np.empty(len(shift), dtype=int), int(shift[-1]) + width
    for line, first in reversed(list(enumerate(shift.tolist()))):
        thresholds[line] = latest = first + int(totals[line, : latest - first + 1].argmin())
    return thresholds


def _turned(sheet: Sheet) -> Sheet:
    return Sheet(sheet.states[::-1, ::-1], (sheet.shift[-1] - sheet.shift)[::-1], sheet.linked)


def _greatest_before(sheet: Sheet, ranks: Array) -> Array:
    """At each position, the greatest of the ranks at other positions with no more evidence."""
    found, positions = np.zeros(ranks.shape, dtype=int), sheet.positions
    for rank in range(1, int(ranks.max()) + 1):
        first = np.where(ranks >= rank, positions, BARRED).min(axis=1)
        later = np.minimum.accumulate(np.r_[first[1:], BARRED][::-1])[::-1] if sheet.linked else first + 1
        found += positions >= np.minimum(first + 1, later)[:, None]
    return found
