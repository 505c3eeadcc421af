"""The counts of two arms: on their exact lattice if that is small enough, or else in ever narrower cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jde_lp.families.numerics.count_cells import Cells
from jde_lp.grid.ladder import Ladder
from jde_lp.grid.layout import Axes
from jde_lp.grid.mesh import Mesh, likelihood_ratio
from jde_lp.grid.pair_band import REMEDY, PairStage, cell_scales, pair_stages
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import Values
from jde_lp.lp.kernels import Transitions
from jde_lp.lp.separable import SeparableKernel
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import memory_limit, require_memory
from jde_lp.support.progress import Tracker

# In deviations of one arm's count. A rule on cells of c deviations errs about c² / 5 more often than the chain says.
_CELLS = (0.6, 0.28, 0.15, 0.08)
_FIRST_FINAL = 2
_MOST_EXACT_CELLS = 1.5e6  # in the windows of all looks; the band leaves about a third
_FIRST_PRICE, _PRICE_RISE, _MOST_PRICE = 0.3, 30.0, 1e4
_UNCOVERED = 1e-7  # the share of the optimum that stopping at the fringe may cost
_EVEN_SHARE = 0.1  # of the reference, spread over all cells so that every likelihood ratio is bounded
_TIE_BREAK = 0.1  # of the family's negligible probability
_BYTES_PER_STATE, _BYTES_PER_CELL = 400.0, 8.0


@dataclass(frozen=True, kw_only=True, eq=False)
class PairMesh(Mesh):
    """Only the cells that the test can reach are states.

    Attributes:
        reference: each state's probability under the chain's own law, for a test that never stops.
    """

    layout: list[PairStage]
    reference: Array
    rebuilt: Callable[[], Mesh | None]
    _estimates: dict[tuple[int, int], Array] = field(default_factory=dict)

    def axes(self, stage: int) -> Axes:
        return self.layout[stage].control.nodes, self.layout[stage].treatment.nodes

    @cached_property
    def _statistic(self) -> Array:
        return np.concatenate([stage.pairs.statistic for stage in self.layout], axis=1)

    def statistic_at(self, states: Array) -> Array:
        return self._statistic.take(states, axis=1)

    def on_grid(self, stage: int, values: Array, mirrored: Array | None = None) -> Array:
        """A cell that is no state takes after the nearest one with the same count of the control."""
        here = self.layout[stage]
        cells, (rows, columns) = here.cells, here.shape
        used = np.unique(here.row)
        row = used[np.minimum(np.searchsorted(used, np.arange(rows)), len(used) - 1)][:, None]
        first, last = np.searchsorted(here.row, row), np.searchsorted(here.row, row, side="right") - 1
        nearest = np.searchsorted((cells[1:] + cells[:-1]) / 2, row * columns + np.arange(columns))
        return values[self.transitions.stages[stage]][np.clip(nearest, first, last)]

    def carried_to(self, chances: Array, finer: Mesh) -> Array:
        assert isinstance(finer, PairMesh)
        parts = []
        for stage, (old, new) in enumerate(zip(self.layout, finer.layout, strict=True)):
            shares = np.moveaxis(self.on_grid(stage, chances), -1, 0)
            shares = _overlaps(new.control, old.control) @ shares @ _overlaps(new.treatment, old.treatment).T
            parts.append(shares[:, new.row, new.column].T)
        return np.concatenate(parts)

    def weigh(self, measure: Measure, states: Array | None = None) -> tuple[Array, Array | float]:
        """A measure within a hypothesis gets a trace of all of that hypothesis.

        Far from every priced θ and baseline the trace decides, for the hypothesis that fits best. Without it, each
        far baseline would need a limit of its own, at a price too small for any solver.
        """
        dynamics: Any = self.dynamics
        parts = [
            dynamics.weigh_pairs(stage.pairs, measure, self._estimate(look, measure))
            for look, stage in enumerate(self.layout)
        ]
        evidence, squared_error = (np.concatenate(part) for part in zip(*parts, strict=True))
        ratio = likelihood_ratio(evidence - self.log_reference)
        for m, ((low, high), _) in enumerate(dynamics.claims):
            if measure.hypothesis == m or (measure.theta is not None and low <= measure.theta <= high):
                best = np.concatenate([stage.best[m] for stage in self.layout])
                ratio += _TIE_BREAK * dynamics.negligible * best / self.reference
        return (ratio, squared_error) if states is None else (ratio[states], squared_error[states])

    def _estimate(self, look: int, measure: Measure) -> Array | None:
        dynamics: Any = self.dynamics
        if measure.hypothesis is None or measure.baseline is None:
            return None
        if (key := (look, measure.hypothesis)) not in self._estimates:
            self._estimates[key] = dynamics.estimate_at(self.layout[look].pairs, measure.hypothesis)
        return self._estimates[key]

    def covers(self, chain: Chain, values: Values) -> bool:
        """Continuing from the fringe could save no more than the cost of stopping there, less that of one step."""
        if self.fringe is None:
            return True
        states = np.flatnonzero(self.fringe)
        effort = values.coefficients[chain.limits :] @ chain.efforts_at(states)
        saving = np.maximum(values.value[states] - np.diff(self.counts)[self.stage_of(states)] * effort, 0)
        reach = np.concatenate([stage.running for stage in self.layout]) * self.reference
        return bool(saving @ reach[states] <= _UNCOVERED * values.value[0])

    def widened(self) -> Mesh | None:
        return None if self.fringe is None else self.rebuilt()


class PairLattices(Ladder):
    def __init__(self, problem: Problem, cells: tuple[float, ...], first_final: int, whole: bool) -> None:
        """`cells` has each level's width, in deviations of a count. If `whole`, every state may continue."""
        self._problem, self._cells, self._price = problem, cells, math.inf if whole else _FIRST_PRICE
        self.levels, self.first_final = len(cells), first_final

    @classmethod
    def of(cls, problem: Problem, whole: bool) -> "PairLattices":
        if _is_small(problem) or cell_scales(np.asarray(problem.looks), _CELLS[0]).max() < 4:
            return cls(problem, (0.0,), 0, whole)
        return cls(problem, _CELLS, _FIRST_FINAL, whole)

    @classmethod
    def coarse(cls, problem: Problem, points: tuple[int, ...] | None) -> "PairLattices":
        """With about `points` nodes on each axis at the horizon, as far as the steps allow."""
        n, cell = int(problem.looks[-1]), _CELLS[1]
        if points:
            cell *= max(len(cells.nodes) for cells in problem._dynamics.window.cells(n, cell * n**0.5)) / max(points)
        return cls(problem, (min(cell, _CELLS[0]),), 0, False)

    def mesh(self, level: int, tracker: Tracker) -> Mesh | None:
        problem, stages, size = self._problem, [], 0.0
        for stage in pair_stages(problem, self._cells[level], self._price):
            tracker.tick(f"States after {stage.n} observations")
            stages.append(stage)
            size += _BYTES_PER_STATE * len(stage.row) + _BYTES_PER_CELL * math.prod(stage.shape)
            if level > self.first_final and size > memory_limit():
                return None
            require_memory(size, f"The grid up to {stage.n} observations", REMEDY)
        kernels, reference = _kernels(stages)
        fringe = np.concatenate([*(~stage.going for stage in stages[:-1]), np.zeros(len(stages[-1].row), dtype=bool)])

        def rebuilt() -> Mesh | None:
            self._price = self._price * _PRICE_RISE if self._price < _MOST_PRICE else math.inf
            return self.mesh(level, tracker)

        return PairMesh(
            dynamics=problem._dynamics,
            counts=np.asarray(problem.looks),
            transitions=Transitions(kernels, np.cumsum([0, *(len(stage.row) for stage in stages)])),
            log_reference=np.log(reference / np.concatenate([stage.area for stage in stages])),
            exact=all(cells.widths.max() == 1 for stage in stages for cells in (stage.control, stage.treatment)),
            fringe=fringe if fringe.any() else None,
            layout=stages,
            reference=reference,
            rebuilt=rebuilt,
        )


def _is_small(problem: Problem) -> bool:
    looks = problem.looks[1:]
    sampled = looks[np.linspace(0, len(looks) - 1, 9).round().astype(int)].tolist()
    cells = np.mean([(np.diff(problem._dynamics.window.counts(n)) + 1).prod() for n in sampled])
    return bool(cells * len(looks) <= _MOST_EXACT_CELLS)


def _kernels(stages: list[PairStage]) -> tuple[list[SeparableKernel], Array]:
    """The kernels and the reference. States that must continue but lead nowhere are taken out of `stages`.

    The reference is chosen freely where the test must stop, and follows backwards from there. So every row sums to 1,
    and likelihood ratios are exact, however much the mesh leaves out.
    """
    kernels, laws = [], [_broad_law(stages[-1])]
    for look in reversed(range(len(stages) - 1)):
        stage, following = stages[look], stages[look + 1]
        going, law = np.flatnonzero(stage.going), _broad_law(stage)
        kernel = SeparableKernel(following.arrival, len(law), going, following.cells, laws[-1])
        law[going] = kernel.sums
        if not (kept := law > 0).all():
            stages[look], law, product = stage.only(kept), law[kept], following.arrival.only(kept[going])
            kernel = SeparableKernel(product, len(law), np.flatnonzero(stages[look].going), following.cells, laws[-1])
        kernels.append(kernel)
        laws.append(law)
    return kernels[::-1], np.concatenate(laws[::-1]) / laws[-1][0]


def _broad_law(stage: PairStage) -> Array:
    return stage.objective + _EVEN_SHARE / math.prod(stage.shape)


def _overlaps(new: Cells, old: Cells) -> Array:
    """The share of each new cell (rows) in each old one. The outermost old cells reach on without end."""
    edges = np.r_[-np.inf, (old.nodes + old.widths / 2)[:-1], np.inf]
    return np.diff(np.clip((edges - new.nodes[:, None]) / new.widths[:, None] + 0.5, 0, 1))
