"""Monte Carlo from the continuous model, never from the chain.

Each hypothesis gets its share of the runs, and so does each further θ that a limit or the objective names. The runs
go in chunks with their own random streams. So memory does not grow with
the number of runs, and the result does not depend on who runs which chunk.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.families.numerics.tails import Tail
from jde_lp.model.limits import Requirement, error_requirement, requirements_of
from jde_lp.model.measures import Blend, Measure, objective_blends, probabilities, stand_in
from jde_lp.model.objective import is_worst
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
        expected_samples: under the objective's measure; `expected_exposure` is the same in time on test, if any.
        error, mse: α and β. For a region, α is that at the θ where the design is worst.
        mse_given_correct: the MSE, given that the hypothesis is accepted.
        limits: the `name`, `bound` and simulated `value` of each limit.
        theta: for each θ that was asked for, `expected_samples` and the probability to `accept` each hypothesis.
        importance_sampling: whether a prior's heavy tail was oversampled and weighted back.
        baseline: the same for the MSPRT, if asked for.

    >>> import jde_lp
    >>> simulation = jde_lp.design(jde_lp.load_problem("defects")).simulate(20_000)
    >>> simulation.error.round(2).tolist()
    [0.03, 0.08]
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
    expected_exposure: float | None = None
    limits: list[dict[str, Any]] = field(default_factory=list)
    theta: list[dict[str, Any]] = field(default_factory=list)

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        arrays = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        columns = {name.replace("_by_hypothesis", ""): v for name, v in arrays.items() if isinstance(v, np.ndarray)}
        return pd.DataFrame(columns, index=pd.Index(self.names, name="hypothesis"))

    def to_dict(self) -> dict[str, Any]:
        entries = {entry.name: json_ready(getattr(self, entry.name)) for entry in fields(self)}
        return entries | {"baseline": self.baseline and self.baseline.to_dict()}


def json_ready(value: Any) -> Any:
    """Arrays as lists, with None for NaN."""
    if isinstance(value, np.ndarray):
        return [None if math.isnan(entry) else entry for entry in value.tolist()]
    return value


class Worst(NamedTuple):
    """Where a design does worst: the θ and the baseline of each limit by its name, and the θ of the objective."""

    limits: dict[str, tuple[float | None, float | None]]
    objective: float | None = None

    @classmethod
    def of(cls, limits: list[dict[str, Any]], objective: float | None = None) -> "Worst":
        return cls({limit["name"]: (limit["worst_theta"], limit["worst_baseline"]) for limit in limits}, objective)


class _Means(NamedTuple):
    """Over the runs from one source; each is (mean, standard error)."""

    samples: Array
    mse_if_right: Array
    mse: Array
    outside: Array  # the parts of β from θ below and above a range
    accepted: Array  # means only
    runs: int


class _Source(NamedTuple):
    """What θ is drawn from, and the hypothesis that it counts for."""

    blend: tuple[tuple[Measure, float], ...]
    hypothesis: int


def simulate(
    problem: Problem,
    strategy: Strategy,
    runs: int,
    seed: int,
    worst: Worst,
    *,
    theta: Sequence[float] = (),
    importance_sampling: bool = True,
    executor: Executor | None = None,
    tracker: Tracker | None = None,
    covered: tuple[float, float] = EVERYWHERE,
) -> tuple[Simulation, Array]:
    """The simulation, and the part of each β that comes from θ below and above `covered` (hypotheses × 2)."""
    chances, hypotheses = probabilities(problem.hypotheses), range(len(problem.hypotheses))
    shares = _allocation(chances, checks.whole(runs, "runs", 2 * len(chances), 1e12)).tolist()
    own = [_Source(tuple(stand_in(problem.hypotheses, m).items()), m) for m in hypotheses]
    errors = [error_requirement(problem, m) for m in hypotheses]
    limited = {r: _source_of(r, worst) or own[r.hypothesis] for r in [*errors, *requirements_of(problem)]}
    asked = [_Source(((Measure(theta=value), 1.0),), 0) for value in theta]
    objective = _objective_sources(problem, worst)
    counts = dict(zip(own, shares, strict=True))
    for source in limited.values():
        counts.setdefault(source, shares[source.hypothesis])
    for source in [*objective, *asked]:
        counts.setdefault(source, int(runs))
    samplers = {source: _sampler(problem, source) if importance_sampling else None for source in counts}
    means = _means(problem, strategy, counts, samplers, seed, covered, executor, tracker)

    def value_of(requirement: Requirement) -> Array:
        seen = means[limited[requirement]]
        if requirement.is_mse:
            return seen.mse
        return _with_error(float(seen.accepted @ requirement.loss), seen.runs)

    samples = np.array([means[source].samples for source in own]).T
    overall = means[objective[0]].samples if objective else (chances @ samples[0], np.linalg.norm(chances * samples[1]))
    error, mse = np.array([value_of(r) for r in errors]).T, np.array([means[source].mse for source in own]).T
    for requirement in filter(lambda requirement: requirement.is_mse, limited):
        mse[:, requirement.hypothesis] = value_of(requirement)
    right = np.array([1 - means[source].accepted @ errors[m].loss for m, source in enumerate(own)])
    mse_if_right = np.array([means[source].mse_if_right[0] for source in own])
    simulation = Simulation(
        names=problem.names,
        runs=int(runs),
        seed=seed,
        importance_sampling=any(samplers.values()),
        expected_samples=float(overall[0]),
        expected_samples_se=float(overall[1]),
        expected_samples_by_hypothesis=samples[0],
        expected_samples_by_hypothesis_se=samples[1],
        error=error[0],
        error_se=error[1],
        mse=mse[0],
        mse_se=mse[1],
        mse_given_correct=np.divide(mse_if_right, right, out=np.full(len(right), np.nan), where=right > 1e-9),
        expected_exposure=(exposure := problem.likelihood._step_exposure()) and exposure * float(overall[0]),
        limits=[
            {"name": r.name, "bound": r.bound, "value": float(value_of(r)[0]), "value_se": float(value_of(r)[1])}
            for r in requirements_of(problem)
        ],
        theta=[_row(value, means[source]) for value, source in zip(theta, asked, strict=True)],
    )
    return simulation, np.array([means[source].outside for source in own])


def simulate_beside_baseline(
    problem: Problem,
    strategy: Strategy,
    runs: int,
    seed: int | None,
    worst: Worst,
    baseline: bool,
    threshold: str = "1/alpha",
    **options: Any,
) -> Simulation:
    """`options` are those of `simulate`."""
    fixed_seed, msprt = checked_seed(seed), Msprt(problem, threshold)
    own = simulate(problem, strategy, runs, fixed_seed, worst, **options)[0]
    return replace(own, baseline=simulate(problem, msprt, runs, fixed_seed, worst, **options)[0]) if baseline else own


def checked_thetas(problem: Problem, theta: Any) -> list[float]:
    values = [checks.number(value, "theta") for value in checks.sequence(np.ravel(theta), "theta")]
    if not all(problem.likelihood._admits(value) for value in values):
        raise InputError(f"theta must hold values within {problem.likelihood._range_in_words()}.")
    return values


def _source_of(requirement: Requirement, worst: Worst) -> _Source | None:
    """None where the limit is on what stands for its hypothesis anyway."""
    place = worst.limits.get(requirement.name, (None, None))
    if place == (None, None):
        return None
    return _Source(((requirement.at(*place).measure, 1.0),), requirement.hypothesis)


def _objective_sources(problem: Problem, worst: Worst) -> list[_Source]:
    if problem.objective is None or (is_worst(problem.objective) and worst.objective is None):
        return []
    blend: Blend = objective_blends(problem.hypotheses, problem.objective)[0]
    return [
        _Source(((Measure(theta=worst.objective), 1.0),) if is_worst(problem.objective) else tuple(blend.items()), 0)
    ]


def _sampler(problem: Problem, source: _Source) -> Tail | None:
    if source.blend[0][0].theta is not None or not dynamics_of(problem).scale_parameter:
        return None
    tail = Tail(problem.hypotheses[source.hypothesis].prior)
    return tail if tail.is_heavy else None


def _row(theta: float, seen: _Means) -> dict[str, Any]:
    accept = np.array([_with_error(share, seen.runs) for share in seen.accepted.tolist()]).T.tolist()
    samples = seen.samples.tolist()
    return {
        "theta": theta,
        "expected_samples": samples[0],
        "expected_samples_se": samples[1],
        "accept": accept[0],
        "accept_se": accept[1],
    }


def _with_error(share: float, runs: int) -> Array:
    return np.array([share, math.sqrt(max(share * (1 - share), 0) / (runs - 1))])


def _allocation(probability: Array, runs: int) -> Array:
    """In proportion to the probabilities, except that a rare hypothesis still gets enough runs to be measured."""
    shares = np.maximum(probability, 0.25 / len(probability))
    spare = runs - 2 * len(shares)
    return 2 + np.diff(np.round(np.r_[0, np.cumsum(shares)] / shares.sum() * spare)).astype(np.int64)


def _means(
    problem: Problem,
    strategy: Strategy,
    counts: dict[_Source, int],
    samplers: dict[_Source, Tail | None],
    seed: int,
    covered: tuple[float, float],
    executor: Executor | None,
    tracker: Tracker | None,
) -> dict[_Source, _Means]:
    def tasks() -> Iterator[tuple]:
        for number, (source, count) in enumerate(counts.items()):
            for start in range(0, count, _CHUNK):
                size = min(_CHUNK, count - start)
                yield problem, strategy, source, samplers[source], size, [seed, number, start], covered

    sums, done = dict.fromkeys(counts, np.zeros(1)), 0
    for source, count, chunk in in_order(executor, _chunk_sums, tasks()):
        sums[source], done = sums[source] + chunk, done + count
        if tracker:
            tracker.tick(f"Simulated {done:,} of {sum(counts.values()):,} runs")
    means = {}
    for source, count in counts.items():
        mean, square, accepted = np.split(sums[source] / count, [5, 10])
        pairs = np.c_[mean, np.sqrt(np.maximum(square - mean**2, 0) / (count - 1))]
        means[source] = _Means(pairs[0], pairs[1], pairs[2], mean[3:], accepted, count)
    return means


def _chunk_sums(
    problem: Problem,
    strategy: Strategy,
    source: _Source,
    sampler: Tail | None,
    count: int,
    stream: list[int],
    covered: tuple[float, float],
) -> tuple[_Source, int, Array]:
    rng, m, (first, _) = np.random.default_rng(stream), source.hypothesis, source.blend[0]
    weight = np.ones(count)
    if first.theta is not None:
        theta = rng.choice(
            np.array([part.theta for part, _ in source.blend]), count, p=[share for _, share in source.blend]
        )
    elif sampler:
        theta, weight = sampler.sample(rng, count)
    else:
        theta = problem.hypotheses[m].prior.sample(rng, count)
    runs = simulated_runs(problem, strategy, rng, np.full(count, m), theta, first.baseline, estimator=m)
    squared = (theta - runs.estimate) ** 2 if first.theta is None else np.full(count, np.nan)
    if_right = squared * (runs.decision == m)
    counted = squared if problem.mse_counts == "always" else if_right
    values = np.array([runs.samples, if_right, counted, counted * (theta < covered[0]), counted * (theta > covered[1])])
    values *= weight
    accepted = np.bincount(runs.decision, weight, len(problem.hypotheses))
    return source, count, np.r_[values.sum(axis=1), (values**2).sum(axis=1), accepted]
