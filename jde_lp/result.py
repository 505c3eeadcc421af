"""The finished design, and the ways to use it."""

import hashlib
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jde_lp import runs as many_runs
from jde_lp import simulation
from jde_lp.arrays import Array
from jde_lp.feasibility import fixed_sample_size
from jde_lp.files import PathLike
from jde_lp.monitoring import Monitor
from jde_lp.msprt import Msprt
from jde_lp.optimise.certificate import TOLERANCE, relative_gap
from jde_lp.problem import Problem, limits_of
from jde_lp.rule import Rule
from jde_lp.simulation import Simulation, given_correct, json_ready
from jde_lp.watch import Progress, Watch

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """A sequential test with its performance. Get one from `design` or `load_design`. Arrays are in hypothesis order.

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
    _rule: Rule = field(repr=False)
    _run_length: Array = field(repr=False)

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

    @property
    def randomised(self) -> bool:
        """Whether the rule flips a coin anywhere."""
        return len(self._rule.chances) > 0

    @cached_property
    def fixed_samples(self) -> int:
        """The smallest fixed sample size that meets the same limits."""
        return fixed_sample_size(self.problem)

    @cached_property
    def _identity(self) -> str:
        digest = hashlib.sha256(repr(self.problem.names).encode())
        for regions in self._rule.regions:
            digest.update(np.concatenate([*regions.edges, regions.choice.ravel()]).astype("<f8").tobytes())
        digest.update(self._rule.chances.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def to_dict(self) -> dict[str, Any]:
        """As `jde-lp design --json` prints it."""
        names = (
            *("expected_samples", "expected_samples_by_hypothesis", "lower_bound", "gap", "certified", "mu", "error"),
            *("mse", "mse_given_correct", "overruled", "randomised", "method", "solver", "grid_points", "grid_error"),
            *("sweeps", "warnings"),
        )
        head = {"status": "optimal", "names": self.problem.names, "lambda": json_ready(self.lam)}
        return head | {name: json_ready(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        return f"<Design for {self.problem.names}: E[τ] = {self.expected_samples:.6g}, gap {self.gap:.1e}>"

    def apply(self, x: Any, seed: int | None = None) -> "pd.DataFrame":
        """Run the test on each row of x (runs × horizon): samples, decision (an index) and estimate."""
        import pandas as pd

        return pd.DataFrame(many_runs.apply(self.problem, self._rule, x, seed)._asdict())

    def monitor(self, seed: int | None = None, *, run: int = 0) -> Monitor:
        """Start one test. Its coins are those of row `run` in `apply` with the same seed."""
        return Monitor(self.problem, self._rule, self._identity, seed, run)

    def resume(self, path: PathLike) -> Monitor:
        """Take up a test that `Monitor.save` wrote."""
        return Monitor._load(self.problem, self._rule, self._identity, path)

    def simulate(
        self,
        runs: int = 100_000,
        *,
        seed: int | None = 0,
        baseline: bool = False,
        threshold: str = "1/alpha",
        importance_sampling: bool = True,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Simulation:
        """Monte Carlo from the continuous model; with `baseline`, also for the MSPRT with log(`threshold`)."""
        fixed_seed, msprt = many_runs.checked_seed(seed), Msprt(self.problem, threshold)
        options: Any = {"importance_sampling": importance_sampling, "executor": executor, "watch": Watch(progress)}
        own = simulation.simulate(self.problem, self._rule, runs, fixed_seed, **options)[0]
        if not baseline:
            return own
        return replace(own, baseline=simulation.simulate(self.problem, msprt, runs, fixed_seed, **options)[0])

    # What follows hands over to later layers, which are loaded on first use.

    def save(self, path: PathLike) -> None:
        """Write one .npz file that holds the problem too."""
        from jde_lp.design_file import save_design

        save_design(self, path)

    def table(self) -> "pd.DataFrame":
        """One row per hypothesis: limits, errors, E[τ] and coefficients."""
        from jde_lp.views.tables import summary

        return summary(self)

    def boundaries(self) -> "pd.DataFrame":
        """For a 1-D statistic, the whole rule: for each n, its intervals and what to do in each."""
        from jde_lp.views.tables import boundaries

        return boundaries(self)

    def regions(self, n: int) -> "pd.DataFrame":
        """The rule's cells after n observations, for a statistic of any dimension."""
        from jde_lp.views.tables import regions

        return regions(self, n)

    def run_lengths(self) -> "pd.DataFrame":
        """P(τ = n), overall and under each hypothesis."""
        from jde_lp.views.tables import run_lengths

        return run_lengths(self)

    def run_length_quantiles(self, levels: Any = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)) -> "pd.DataFrame":
        from jde_lp.views.tables import run_length_quantiles

        return run_length_quantiles(self, levels)

    def operating_characteristics(self, theta: Any = None, *, runs: int = 4000, seed: int = 0) -> "pd.DataFrame":
        """Against the true θ, by simulation: the probability of each decision, E[τ] and the MSE."""
        from jde_lp.views.characteristics import operating_characteristics

        return operating_characteristics(self, theta, runs, seed)

    def plot(self, kind: str = "regions", *, path: Any = None, looks: Any = None, baseline: bool = True) -> "Figure":
        """Plot "regions", "run-length" or "characteristics".

        For regions, `path` is one run's observations, `looks` the n of a 2-D statistic's slices, and `baseline`
        draws the MSPRT's boundary.
        """
        from jde_lp.plots import plot

        return plot(self, kind, path, looks, baseline)

    def report(self, path: PathLike, *, runs: int = 100_000, seed: int = 0) -> None:
        """Write one self-contained HTML page."""
        from jde_lp.views.html import write_report

        write_report(self, path, runs, seed)

    def _repr_html_(self) -> str:
        from jde_lp.views.html import notebook_view

        return notebook_view(self)
