"""A finished design as plain data. Files and views read this; the public `Design` wraps it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jde_lp.designing.feasibility import fixed_sample_size
from jde_lp.lp.certificate import TOLERANCE, relative_gap
from jde_lp.model.problem import Problem, limits_of
from jde_lp.running.rule import Rule
from jde_lp.running.simulation import given_correct
from jde_lp.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Figures:
    """What users read off a design. Arrays are in hypothesis order.

    Attributes:
        expected_samples: E[τ], and `expected_samples_by_hypothesis` E[τ | H_m].
        lower_bound: no test on this grid that meets the limits has a smaller E[τ].
        lam, mu: the cost coefficients λ and μ; μ is NaN where there is no MSE limit.
        error, mse: α and β.
        overruled: how often the test passes over the most probable hypothesis to avoid its estimation cost.
        grid_points: nodes per axis at the largest stage.
        grid_error: the estimated relative error of E[τ] from the grid; 0 on an exact lattice, None if unknown.
        sweeps: backward inductions spent on the search or the gradient ascent.
    """

    problem: Problem
    expected_samples: float
    expected_samples_by_hypothesis: Array
    lower_bound: float
    lam: Array
    mu: Array
    error: Array
    mse: Array
    overruled: float
    method: str
    solver: str | None
    grid_points: list[int]
    grid_error: float | None
    sweeps: int
    warnings: list[str]

    @property
    def gap(self) -> float:
        """(E[τ] − lower bound) / E[τ]."""
        return relative_gap(self.expected_samples, self.lower_bound)

    @property
    def certified(self) -> bool:
        """Whether the gap is closed and every limit met, both to 10⁻⁶."""
        usage = np.r_[self.error, self.mse] / limits_of(self.problem)
        return bool(abs(self.gap) <= TOLERANCE and usage.max() <= 1 + TOLERANCE)

    @property
    def mse_given_correct(self) -> Array:
        return given_correct(self.mse, self.error)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record(Figures):
    """`run_length` is P(τ = n | H_m), looks × hypotheses."""

    rule: Rule
    run_length: Array

    @property
    def randomised(self) -> bool:
        return len(self.rule.chances) > 0

    @cached_property
    def fixed_samples(self) -> int:
        return fixed_sample_size(self.problem)


@dataclass(frozen=True)
class SweepRows:
    """Attributes:
    varied: the names of what was varied.
    rows: one per point: its values, `status` ("optimal", "infeasible" or "failed") and the design's figures.
    """

    names: list[str]
    varied: list[str]
    rows: list[dict[str, Any]]
