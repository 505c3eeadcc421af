"""Which pairs of counts a test can meet at each look, and from which of them it may continue."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.families.two_proportions.averages import Pairs, log_profile
from jde_lp.families.two_proportions.cells import Cells, cell_scales, earlier_given_later, log_binomial
from jde_lp.grid.discretise import WEIGHT_ELSEWHERE
from jde_lp.lp.separable import Product, extent
from jde_lp.model.limits import requirements_of
from jde_lp.model.measures import objective_blends
from jde_lp.model.problem import Problem, allowed_decisions
from jde_lp.model.terms import safeguard_limits
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import require_memory
from jde_lp.support.overlaps import overlaps

_NEGLIGIBLE_LOSS = 1e-9  # in shares of a limit
_BYTES_PER_CELL = 40.0  # of a stage's rectangle, while it is built
REMEDY = "Raise batch, narrow baseline, lower horizon"


class PairStage(NamedTuple):
    """The states of one look: cells of a rectangle, in C order.

    Attributes:
        running: the chance of getting here given the counts, if the test continues wherever it may.
        objective: the state's probability under the objective's measure, for a test that never stops.
        best: hypotheses × states, about the greatest such probability that each hypothesis can give.
        going: marks the states from which the test may continue.
        arrival: given each cell here, the chance of each state of the look before that may continue.
    """

    n: int
    control: Cells
    treatment: Cells
    row: Array
    column: Array
    running: Array
    objective: Array
    best: Array
    going: Array
    arrival: Any

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.n, self.control.nodes, self.treatment.nodes, self.row, self.column)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.control.nodes), len(self.treatment.nodes)

    @property
    def cells(self) -> Array:
        return self.row * self.shape[1] + self.column

    @property
    def area(self) -> Array:
        return self.control.weights[self.row] * self.treatment.weights[self.column]

    @property
    def blur(self) -> float:
        """The variance that rounding to cells adds to the counts under the objective, per observation."""
        squares = self.control.widths[self.row] ** 2 + self.treatment.widths[self.column] ** 2 - 2
        return float(self.objective @ squares / max(self.objective.sum(), 1e-300) / 12 / self.n)

    @property
    def cut_off(self) -> Array:
        """Marks the first and the last state of each row, unless the treatment's count can go no further."""
        count, changes = self.treatment.nodes[self.column], self.row[1:] != self.row[:-1]
        return (np.r_[True, changes] & (count > 0)) | (np.r_[changes, True] & (count < self.n))

    def only(self, kept: Array) -> "PairStage":
        names = ("row", "column", "running", "objective", "best", "going")
        return self._replace(**{name: getattr(self, name)[..., kept] for name in names})


class Plan(NamedTuple):
    """Attributes:
    cell: the cells' width, in deviations of a count.
    negligible: states that are less likely than this under every measure are left out.
    price: the most that a whole limit is taken to cost, in horizons. With inf every state may continue.
    known: for each look, borders on both axes and marks between them, outside which the test need not continue.
    """

    cell: float
    negligible: float
    price: float
    known: list[tuple[Array, Array, Array]] | None = None


def pair_stages(problem: Problem, plan: Plan) -> Iterator[PairStage]:
    dynamics: Any = dynamics_of(problem)
    window, counts = dynamics.window(plan.negligible), np.asarray(problem.looks)
    if rungs := [measure.theta for _, measure in safeguard_limits(problem)]:
        thetas = np.array([*rungs, *window.thetas])
        window = window._replace(baselines=(0.0, 1.0), thetas=(thetas.min(), thetas.max()))
    judge, scales = _Judge(problem, plan), cell_scales(counts, plan.cell).tolist()
    start, first = Cells.at(0), np.zeros(1, dtype=np.intp)
    stage = judge.stage(0, start, start, first, first, np.ones(1), None)
    yield stage
    for look, n in enumerate(counts[1:].tolist(), start=1):
        control, treatment = window.cells(n, scales[look])
        sizes = [len(cells.nodes) for cells in (control, treatment, stage.control, stage.treatment)]
        require_memory(_BYTES_PER_CELL * max(sizes) ** 2, f"The grid after {n} observations", REMEDY)
        row, column = stage.row[stage.going], stage.column[stage.going]
        left = earlier_given_later(stage.n, stage.control, n, control.nodes)
        right = earlier_given_later(stage.n, stage.treatment, n, treatment.nodes)
        least = plan.negligible / 100
        running = Product(left, right, row, column, least).push(stage.running[stage.going])
        inside = window.holds(n, control.nodes, treatment.nodes) & (running > plan.negligible)
        rows, columns = extent(inside.any(axis=1)), extent(inside.any(axis=0))
        arrival = Product(left[:, rows], right[:, columns], row, column, least)
        inside, running = inside[rows, columns], running[rows, columns]
        row, column = np.nonzero(inside)
        stage = judge.stage(look, control.part(rows), treatment.part(columns), row, column, running[inside], arrival)
        yield stage


class _Judge:
    """A state may continue unless some decision there surely costs less than the next step, or next to nothing."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._dynamics: Any = dynamics_of(problem)
        self._price, self._known = plan.price, plan.known
        self._counts = np.asarray(problem.looks)
        self._allowed = allowed_decisions(problem, self._counts)
        self._blends = objective_blends(problem.hypotheses, problem.objective)
        self._rungs = safeguard_limits(problem)
        # Decisions × hypotheses: the shares of limits that a run uses, for errors and for squared errors.
        self._shares = np.zeros((2, len(problem.hypotheses), len(problem.hypotheses)))
        for r in requirements_of(problem):
            if not r.is_own:  # with such a limit every state may continue
                self._shares[int(r.loss.judges_estimate), :, r.hypothesis] += np.divide(r.loss.by_decision, r.bound)

    def stage(
        self, look: int, control: Cells, treatment: Cells, row: Array, column: Array, running: Array, arrival: Any
    ) -> PairStage:
        dynamics, n = self._dynamics, int(self._counts[look])
        pairs = Pairs(n, control.nodes, treatment.nodes, row, column)
        fits = np.exp([log_profile(pairs, *claim) for claim in dynamics.claims])
        peaks = [np.exp(log_binomial(n, c.nodes, c.nodes / max(n, 1))) for c in (control, treatment)]
        peak, area = peaks[0][row] * peaks[1][column], control.weights[row] * treatment.weights[column]
        efforts = np.array(
            [
                sum(share * np.exp(dynamics.weigh_pairs(pairs, part)[0]) for part, share in blend.items())
                for blend in self._blends
            ]
        )
        at_rungs = [np.exp(dynamics.weigh_pairs(pairs, measure)[0]) for _, measure in self._rungs]
        for (requirement, _), chance in zip(self._rungs, at_rungs, strict=True):
            fits[requirement.hypothesis] = np.maximum(fits[requirement.hypothesis], chance / peak)
            efforts += WEIGHT_ELSEWHERE * chance / len(at_rungs)
        going = np.full(len(row), look + 1 < len(self._counts))
        if going[0] and look and math.isfinite(self._price) and self._allowed[look].any():
            shares = self._shares[0] + self._shares[1] / (2 * n)  # no variance of a difference of shares is greater
            loss = self._price * (shares[self._allowed[look]] @ fits).min(axis=0)
            step = (self._counts[look + 1] - n) / self._counts[-1]
            going = (loss * peak > step * efforts.min(axis=0)) & (loss * running > _NEGLIGIBLE_LOSS)
            if self._known:
                rows, columns, marks = self._known[look]
                going &= (overlaps(control.ends, rows) @ marks @ overlaps(treatment.ends, columns).T)[row, column] > 0
            going[np.argmax(running * efforts[0])] = True  # so that every look has states
        objective, best = efforts.mean(axis=0) * area, fits * peak * area
        return PairStage(n, control, treatment, row, column, running, objective, best, going, arrival)
