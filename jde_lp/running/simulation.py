"""Monte Carlo from the continuous model, never from the chain.

Each hypothesis gets its share of the runs, in chunks with their own random streams. So memory does not grow with
the number of runs, and the result does not depend on who runs which chunk.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jde_lp.families.dynamics import dynamics_of
from jde_lp.families.numerics.tails import Tail
from jde_lp.model.problem import Problem
from jde_lp.running.msprt import Msprt
from jde_lp.running.rule import Strategy
from jde_lp.running.runs import checked_seed, simulated_runs
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.parallel import in_order
from jde_lp.support.progress import Tracker

if TYPE_CHECKING:
    import pandas as pd

_CHUNK = 1 << 16
EVERYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Estimates with their standard errors (`…_se`). Arrays are in hypothesis order.

    Attributes:
        error, mse: α and β.
        mse_given_correct: β / (1 − α).
        importance_sampling: whether a prior's heavy tail was oversampled and weighted back.
        baseline: the same for the MSPRT, if asked for.
    """

    names: list[str]
    runs: int
    seed: int
    importance_sampling: bool
    expected_samples: float
    expected_samples_se: float
    expected_samples_by_hypothesis: Array
    expected_samples_by_hypothesis_se: Array
    error: Array
    error_se: Array
    mse: Array
    mse_se: Array
    mse_given_correct: Array
    baseline: "Simulation | None" = None

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        columns = {name.replace("_by_hypothesis", ""): v for name, v in arrays.items() if isinstance(v, np.ndarray)}
        return pd.DataFrame(columns, index=pd.Index(self.names, name="hypothesis"))

    def to_dict(self) -> dict[str, Any]:
        entries = {field.name: json_ready(getattr(self, field.name)) for field in fields(self)}
        return entries | {"baseline": self.baseline and self.baseline.to_dict()}


def json_ready(value: Any) -> Any:
    """Arrays as lists, with None for NaN."""
    if isinstance(value, np.ndarray):
        return [None if math.isnan(entry) else entry for entry in value.tolist()]
    return value


def given_correct(mse: Array, error: Array) -> Array:
    return np.divide(mse, 1 - error, out=np.full(len(mse), np.nan), where=error < 1 - 1e-9)


def simulate(
    problem: Problem,
    strategy: Strategy,
    runs: int,
    seed: int,
    *,
    importance_sampling: bool = True,
    executor: Executor | None = None,
    tracker: Tracker | None = None,
    covered: tuple[float, float] = EVERYWHERE,
) -> tuple[Simulation, Array]:
    """The simulation, and the part of each β that comes from θ below and above `covered` (hypotheses × 2)."""
    dynamics = dynamics_of(problem)
    counts = _allocation(dynamics.probability, checks.whole(runs, "runs", 2 * len(dynamics.priors), 1e12))
    samplers = [Tail(prior) if importance_sampling and dynamics.scale_parameter else None for prior in dynamics.priors]
    samplers = [sampler if sampler and sampler.is_heavy else None for sampler in samplers]

    def tasks() -> Iterator[tuple]:
        for m, count in enumerate(counts.tolist()):
            for start in range(0, count, _CHUNK):
                yield problem, strategy, m, samplers[m], min(_CHUNK, count - start), [seed, m, start], covered

    sums, done = np.zeros((len(counts), 2, 5)), 0
    for m, count, chunk in in_order(executor, _chunk_sums, tasks()):
        sums[m] += chunk
        done += count
        if tracker:
            tracker.tick(f"Simulated {done:,} of {runs:,} runs")
    mean, square = np.moveaxis(sums / counts[:, None, None], 0, -1)
    standard_error = np.sqrt(np.maximum(square - mean**2, 0) / (counts - 1))
    simulation = Simulation(
        names=problem.names,
        runs=int(runs),
        seed=seed,
        importance_sampling=any(samplers),
        expected_samples=float(dynamics.probability @ mean[0]),
        expected_samples_se=float(np.linalg.norm(dynamics.probability * standard_error[0])),
        expected_samples_by_hypothesis=mean[0],
        expected_samples_by_hypothesis_se=standard_error[0],
        error=mean[1],
        error_se=standard_error[1],
        mse=mean[2],
        mse_se=standard_error[2],
        mse_given_correct=given_correct(mean[2], mean[1]),
    )
    return simulation, mean[3:].T


def _allocation(probability: Array, runs: int) -> Array:
    """In proportion to the probabilities, except that a rare hypothesis still gets enough runs to be measured."""
    shares = np.maximum(probability, 0.25 / len(probability))
    spare = runs - 2 * len(shares)
    return 2 + np.diff(np.round(np.r_[0, np.cumsum(shares)] / shares.sum() * spare)).astype(np.int64)


def _chunk_sums(
    problem: Problem,
    strategy: Strategy,
    m: int,
    sampler: Tail | None,
    count: int,
    stream: list[int],
    covered: tuple[float, float],
) -> tuple[int, int, Array]:
    rng = np.random.default_rng(stream)
    theta, weight = sampler.sample(rng, count) if sampler else (problem.hypotheses[m].prior.sample(rng, count), 1.0)
    runs = simulated_runs(problem, strategy, rng, np.full(count, m), theta)
    squared = np.where(runs.decision == m, (theta - runs.estimate) ** 2, 0)
    outside = [squared * (theta < covered[0]), squared * (theta > covered[1])]
    values = np.array([runs.samples, runs.decision != m, squared, *outside]) * weight
    return m, count, np.array([values.sum(axis=1), (values**2).sum(axis=1)])


def simulate_beside_baseline(
    problem: Problem,
    strategy: Strategy,
    runs: int,
    seed: int | None,
    baseline: bool,
    threshold: str = "1/alpha",
    **options: Any,
) -> Simulation:
    """`options` are those of `simulate`."""
    fixed_seed, msprt = checked_seed(seed), Msprt(problem, threshold)
    own = simulate(problem, strategy, runs, fixed_seed, **options)[0]
    return replace(own, baseline=simulate(problem, msprt, runs, fixed_seed, **options)[0]) if baseline else own
