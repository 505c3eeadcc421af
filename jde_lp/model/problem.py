"""The problem: minimise E[τ] subject to α_m ≤ max_error and β_m ≤ max_mse for every hypothesis."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.grid import Grid
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_HORIZON, MAX_HYPOTHESES


@dataclass(frozen=True)
class Problem:
    """A design problem.

    Attributes:
        likelihood: the family of the observations, such as `NormalMean(variance=4)`.
        hypotheses: two or more.
        horizon: at most this many observations.
        batch: look only after every `batch` observations.
        grid: the discretisation; automatic by default.
    """

    likelihood: Likelihood
    hypotheses: Sequence[Hypothesis]
    _: KW_ONLY
    horizon: int
    batch: int = 1
    grid: Grid = field(default_factory=Grid)

    def __post_init__(self) -> None:
        if not isinstance(self.likelihood, Likelihood):
            raise InputError(f"likelihood must be a family such as NormalMean(variance=1), not {self.likelihood!r}.")
        if not isinstance(self.grid, Grid):
            raise InputError(f"grid must be a Grid, not {self.grid!r}.")
        object.__setattr__(self, "hypotheses", tuple(self.hypotheses))
        object.__setattr__(self, "horizon", checks.whole(self.horizon, "horizon", 1, MAX_HORIZON))
        object.__setattr__(self, "batch", checks.whole(self.batch, "batch", 1))
        if self.batch > self.horizon:
            raise InputError(f"batch ({self.batch}) must not exceed horizon ({self.horizon}).")
        self._check_hypotheses()
        self.grid.check_dimension(self._dynamics.labels)
        if self.grid.bounds:
            self._dynamics.check_bounds(self.grid.bounds)

    def _check_hypotheses(self) -> None:
        if not all(isinstance(hypothesis, Hypothesis) for hypothesis in self.hypotheses):
            raise InputError("hypotheses must be Hypothesis objects.")
        if not 2 <= len(self.hypotheses) <= MAX_HYPOTHESES:
            raise InputError(f"A problem needs from 2 to {MAX_HYPOTHESES} hypotheses, not {len(self.hypotheses)}.")
        seen = set()
        for hypothesis in self.hypotheses:
            if (folded := hypothesis.name.strip().casefold()) in seen:
                raise InputError(f"Duplicate hypothesis name {hypothesis.name!r}; give each its own name.")
            seen.add(folded)
            self.likelihood.check(hypothesis)

    @property
    def names(self) -> list[str]:
        return [hypothesis.name for hypothesis in self.hypotheses]

    @property
    def looks(self) -> Array:
        """The sample counts at which the test may stop, beginning with 0."""
        return np.arange(0, self.horizon + 1, self.batch)

    @cached_property
    def _dynamics(self) -> Any:
        return self.likelihood.bind(self.hypotheses)


def limits_of(problem: Problem) -> Array:
    """All α limits, then all β limits, with inf where there is none."""
    errors = [hypothesis.max_error for hypothesis in problem.hypotheses]
    return np.array(errors + [hypothesis.max_mse or math.inf for hypothesis in problem.hypotheses])


def split_coefficients(problem: Problem, coefficients: Array) -> list[Array]:
    """λ and μ as users see them, with NaN where there is no limit."""
    return np.split(np.where(np.isfinite(limits_of(problem)), coefficients, np.nan), 2)


def varied(problem: Problem, limits: Array | None = None, **changes: Any) -> Problem:
    """The problem with other limits, horizon or grid. It shares the posterior tables, which depend on none of them."""
    if limits is not None:
        errors, mses = np.split(limits, 2)
        changes["hypotheses"] = [
            replace(hypothesis, max_error=float(error), max_mse=float(mse) if mse < math.inf else None)
            for hypothesis, error, mse in zip(problem.hypotheses, errors, mses, strict=True)
        ]
    changed = replace(problem, **changes)
    vars(changed)["_dynamics"] = problem._dynamics
    return changed


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not {problem!r}. Read a model file with load_problem first.")
