"""The counts of two arms: on their exact lattice if that is small enough, or else in ever narrower cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.states import likelihood_ratio
from jde_lp.families.two_proportions.averages import Pairs
from jde_lp.families.two_proportions.band import REMEDY, PairStage, Plan, pair_stages
from jde_lp.families.two_proportions.cells import cell_scales
from jde_lp.families.two_proportions.window import Window
from jde_lp.grid.ladder import Ladder
from jde_lp.grid.layout import Axes
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import Values
from jde_lp.lp.kernels import Transitions
from jde_lp.lp.search import Search
from jde_lp.lp.separable import SeparableKernel
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem, is_classical
from jde_lp.model.terms import first_terms, safeguard_limits
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.capacity import memory_limit, require_memory
from jde_lp.support.overlaps import overlaps
from jde_lp.support.progress import Tracker

_CELLS = (0.35, 0.14, 0.09, 0.06)  # in deviations of one arm's count
_CELL_MARGIN = 0.005  # a rule errs about this much more often on the counts in its cells than at their centres
_LIMITS_PER_KERNEL = 10  # a cell's share of the kernels costs as much time as this many limits
_MOST_EXACT_ENTRIES = 4e6  # the cells in the windows of all looks, times the limits that are priced at first
_NEGLIGIBLE, _NEGLIGIBLE_IN_CELLS = 1e-8, 1e-5  # of the least error limit: what may be left out at one look
_FIRST_PRICE, _PRICE_RISE, _MOST_PRICE = 1.0, 30.0, 1e4
_STEP_ROOM = 0.7  # lets prices rise by the inverse of this from one level to the next
_UNCOVERED = 1e-7  # the share of the optimum that stopping at the fringe may cost
_EVEN_SHARE = 0.1  # of the reference, spread over all cells so that every likelihood ratio is bounded
_TRACE = 0.1  # of the negligible probability
_BYTES_PER_STATE, _BYTES_PER_FEATURE, _BYTES_PER_CELL = 500.0, 32.0, 8.0
_LEAST_BAND_SHARE = 0.15  # of the window; the band seldom leaves less


@dataclass(frozen=True, kw_only=True, eq=False)
class PairMesh(Mesh):
    """Only the cells that the test can reach are states.

    Attributes:
        reference: each state's probability under the chain's own law, for a test that never stops.
        trace: the weight with which `weigh` breaks ties.
    """

    layout: list[PairStage]
    reference: Array
    trace: float
    rebuilt: Callable[[], Mesh | None]

    def axes(self, stage: int) -> Axes:
        return self.layout[stage].control.nodes, self.layout[stage].treatment.nodes

    @cached_property
    def _pairs(self) -> list[Pairs]:
        return [stage.pairs for stage in self.layout]

    @cached_property
    def _statistic(self) -> Array:
        return np.concatenate([pairs.statistic for pairs in self._pairs], axis=1)

    @cached_property
    def _fits(self) -> Array:
        """Hypotheses × states: the greatest likelihood ratio within each."""
        return np.concatenate([stage.best for stage in self.layout], axis=1) / self.reference

    @cached_property
    def _cut_off(self) -> list[Array]:
        """For each hypothesis, the states at a row's end with counts beyond them that it fits best."""
        states = np.flatnonzero(np.concatenate([stage.cut_off for stage in self.layout]))
        return [states[self._fits[:, states].argmax(axis=0) == m] for m in range(len(self._fits))]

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
            down, across = (
                overlaps(new.control.ends, old.control.borders),
                overlaps(new.treatment.ends, old.treatment.borders),
            )
            shares = down.toarray() @ shares @ across.toarray().T
            parts.append(shares[:, new.row, new.column].T)
        return np.concatenate(parts)

    def weigh(self, measure: Measure, states: Array | None = None) -> tuple[Array, Array | float]:
        """A measure within a hypothesis gets a trace of all of that hypothesis.

        Far from every priced θ and baseline the trace decides, for the hypothesis that fits best. Without it, each
        far baseline would need a limit of its own, at a price too small for any solver. Where the window cuts a row
        off, its last state decides for all counts beyond, so a region's limits count that state in full.
        """
        dynamics: Any = self.dynamics
        parts = [dynamics.weigh_pairs(pairs, measure) for pairs in self._pairs]
        evidence, squared_error = (np.concatenate(part) for part in zip(*parts, strict=True))
        ratio = likelihood_ratio(evidence - self.log_reference)
        theta = math.nan if measure.theta is None else measure.theta
        for m, (pieces, _) in enumerate(dynamics.claims):
            if measure.hypothesis == m or any(low <= theta <= high for low, high in pieces):
                ratio += self._fits[m] * self.trace
                if measure.theta is not None and measure.baseline is not None:
                    ratio[self._cut_off[m]] += self._fits[m, self._cut_off[m]]
        if measure.baseline is not None and not self.exact:
            ratio *= 1 + _CELL_MARGIN
        return (ratio, squared_error) if states is None else (ratio[states], squared_error[states])

    def covers(self, chain: Chain, values: Values) -> bool:
        """Continuing from the fringe could save no more than the cost of stopping there, less that of one step."""
        if self.fringe is None:
            return True
        return bool(self.savings(chain, values)[self.fringe].sum() <= _UNCOVERED * values.value[0])

    def savings(self, chain: Chain, values: Values, step_share: float = 1.0) -> Array:
        """At each state, the most that any rule could gain by continuing there, if a step cost only this share."""
        steps = np.repeat(np.diff(self.counts, append=self.counts[-1]), np.diff(chain.offsets))
        effort = values.coefficients[chain.limits :] @ chain.efforts
        reach = np.concatenate([stage.running for stage in self.layout]) * self.reference
        return reach * np.maximum(values.stop_cost.min(axis=0) - step_share * steps * effort, 0)

    def widened(self) -> Mesh | None:
        return None if self.fringe is None else self.rebuilt()


class PairLattices(Ladder):
    def __init__(self, problem: Problem, cells: tuple[float, ...], whole: bool) -> None:
        """`cells` has each level's width, in deviations of a count. If `whole`, every state may continue."""
        self._problem, self._cells = problem, cells
        self._dynamics = cast(Any, dynamics_of(problem))
        self.levels, self.first_final = len(cells), min(1, len(cells) - 1)
        negligible = self._dynamics.least_error * (_NEGLIGIBLE_IN_CELLS if cells[0] else _NEGLIGIBLE)
        self._plan = Plan(cells[0], negligible, math.inf if whole else _FIRST_PRICE)
        self._state_bytes = _BYTES_PER_STATE + _BYTES_PER_FEATURE * len(first_terms(problem).limits)
        self._blurs: dict[int, float] = {}

    @classmethod
    def of(cls, problem: Problem, whole: bool, tracker: Tracker) -> "PairLattices":
        cells = _window(problem).size(problem.looks[1:])
        is_small = cells * (len(first_terms(problem).limits) + _LIMITS_PER_KERNEL) <= _MOST_EXACT_ENTRIES
        is_exact = (
            is_small or bool(safeguard_limits(problem)) or cell_scales(np.asarray(problem.looks), _CELLS[0]).max() < 4
        )
        return cls(problem, (0.0,) if is_exact else _CELLS, whole)

    @classmethod
    def coarse(cls, problem: Problem, points: tuple[int, ...] | None) -> "PairLattices":
        """With about `points` nodes on each axis at the horizon, as far as the steps allow."""
        n, cell = int(problem.looks[-1]), _CELLS[0]
        if points:
            axes = _window(problem).cells(n, cell * n**0.5)
            cell *= min(max(len(cells.nodes) for cells in axes) / max(points), 1)
        return cls(problem, (cell,), not is_classical(problem))

    def require_room(self) -> None:
        counts = np.asarray(self._problem.looks)
        scales = cell_scales(counts, self._cells[self.first_final])
        looks = np.unique(np.linspace(1, len(counts) - 1, 9).astype(int)).tolist()
        typical = np.mean([self._dynamics.contested.states(int(counts[k]), scales[k]) for k in looks])
        states = _LEAST_BAND_SHARE * typical * (len(counts) - 1)
        require_memory(states * self._state_bytes, f"A grid of over {states:,.0f} states", REMEDY)

    def learn(self, level: int, mesh: Mesh, search: Search, drift: float | None) -> None:
        """The next level continues only where it may pay at these prices."""
        assert isinstance(mesh, PairMesh)
        if search.lower < mesh.counts[-1] and math.isfinite(self._plan.price):
            values = search.values()
            marks = mesh.savings(search.chain, values, _STEP_ROOM) > _UNCOVERED * values.value[0] / mesh.states
            known = [
                (s.control.borders, s.treatment.borders, _with_neighbours(mesh.on_grid(k, marks)))
                for k, s in enumerate(mesh.layout)
            ]
            self._plan = self._plan._replace(known=known)
        else:
            self._plan = self._plan._replace(known=None)

    def drift_scale(self, level: int) -> float:
        """The drift is a level's whole bias, which grows as its cells' area. The last may keep half the tolerance."""
        return 2 * self._blurs[level] / self._blurs[level - 1] if self._blurs[level - 1] else 1.0

    def mesh(self, level: int, tracker: Tracker) -> Mesh | None:
        problem, stages, size = self._problem, [], 0.0
        for stage in pair_stages(problem, self._plan._replace(cell=self._cells[level])):
            tracker.tick(f"States after {stage.n} observations")
            stages.append(stage)
            size += self._state_bytes * len(stage.row) + _BYTES_PER_CELL * math.prod(stage.shape)
            if level > self.first_final and size > memory_limit():
                return None
            require_memory(size, f"The grid up to {stage.n} observations", REMEDY)
        kernels, reference = _kernels(stages)
        self._blurs[level] = float(np.mean([stage.blur for stage in stages[1:]]))
        fringe = np.concatenate([*(~stage.going for stage in stages[:-1]), np.zeros(len(stages[-1].row), dtype=bool)])

        def rebuilt() -> Mesh | None:
            price = self._plan.price * (1 if self._plan.known else _PRICE_RISE)
            self._plan = self._plan._replace(price=price if price < _MOST_PRICE else math.inf, known=None)
            return self.mesh(level, tracker)

        return PairMesh(
            dynamics=dynamics_of(problem),
            counts=np.asarray(problem.looks),
            transitions=Transitions(kernels, np.cumsum([0, *(len(stage.row) for stage in stages)])),
            log_reference=np.log(reference / np.concatenate([stage.area for stage in stages])),
            exact=all(cells.are_single for stage in stages for cells in (stage.control, stage.treatment)),
            fringe=fringe if fringe.any() else None,
            layout=stages,
            reference=reference,
            trace=_TRACE * self._plan.negligible,
            rebuilt=rebuilt,
        )


def _window(problem: Problem) -> Window:
    dynamics: Any = dynamics_of(problem)
    return dynamics.window(_NEGLIGIBLE)


def _with_neighbours(marks: Array) -> Array:
    """Along the second axis, across which the band lies."""
    padded = np.pad(marks, ((0, 0), (1, 1)))
    return marks | padded[:, :-2] | padded[:, 2:]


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
