"""Many runs at once of a test whose looks analyse a whole sample, on drawn or given subjects."""

import warnings
from collections.abc import Callable

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.analysis import Analysis
from jde_lp.dynamics.analysis.reading import equivalent_samples, normal_estimate
from jde_lp.dynamics.analysis.samples import Subjects
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Strategy
from jde_lp.running.rule.runs import Rows, RunCoins, Runs, follow
from jde_lp.support.arrays import Array

_COUNT_STEPS = 64  # to an octave of n; rounding to them moves a standard error by 0.3 % at most

Extend = Callable[[Subjects, int, int, Array], Subjects]  # (the samples of runs still going, n, count, those runs)


def drawn_runs(
    problem: Problem, strategy: Strategy, rng: np.random.Generator, theta: Array, estimator: int | None
) -> Runs:
    """On raw data at the planning values. The estimate is that of the hypothesis `estimator`, or NaN without one."""
    analysis: Analysis = analysis_of(problem)

    def extend(sample: Subjects, n: int, count: int, going: Array) -> Subjects:
        assert analysis.plan
        return analysis.plan.drawn(rng, sample, count, int(problem.looks[-1]), theta.take(going))

    runs, sample = _followed(problem, strategy, analysis, len(theta), extend, lambda _, flips: rng.random(len(flips)))
    if estimator is None:
        return runs._replace(estimate=np.full(len(theta), np.nan))
    return runs._replace(estimate=_estimates(problem, analysis, runs, sample, np.full(len(theta), estimator)))


def given_runs(problem: Problem, strategy: Strategy, count: int, rows: Rows, coins: RunCoins) -> Runs:
    """A row is one subject's (arm, value)."""
    analysis: Analysis = analysis_of(problem)

    def extend(sample: Subjects, n: int, step: int, going: Array) -> Subjects:
        for block in rows(n, step, going):
            sample = analysis.with_rows(sample, block[..., 0], block[..., 1])
        return sample

    runs, sample = _followed(problem, strategy, analysis, count, extend, coins)
    if (lacking := np.flatnonzero(np.isnan(analysis.standardised(runs.samples, sample).z) & (runs.samples > 0))).size:
        note = analysis.read(int(runs.samples[lacking[0]]), sample.take(lacking[:1])).note
        which = f"{len(lacking):,} of {count:,} runs, such as run {lacking[0]}"
        warnings.warn(f"In {which}: {note} at the horizon, so the null is accepted.", stacklevel=4)
    return runs._replace(estimate=_estimates(problem, analysis, runs, sample, runs.decision))


def _followed(
    problem: Problem, strategy: Strategy, analysis: Analysis, count: int, extend: Extend, coins: RunCoins
) -> tuple[Runs, Subjects]:
    """And each run's sample at its stop."""
    sample, waiting = analysis.empty(count), np.zeros(count, dtype=bool)

    def advance(n: int, step: int, going: Array, statistic: Array) -> Array:
        later = extend(sample.take(going), n, step, going)
        sample.put(going, later)
        seen = analysis.standardised(n + step, later)
        waiting[going] = np.isnan(seen.z)
        return seen.statistic[None]

    runs = follow(problem, strategy, count, advance, coins, waiting=waiting)
    runs.decision[waiting] = null_of(problem)
    return runs, sample


def _estimates(problem: Problem, analysis: Analysis, runs: Runs, sample: Subjects, whose: Array) -> Array:
    """As a `Reading` gives them: the posterior mean at the data's standard error, or else the plain estimate."""
    estimates, dynamics = sample.estimate(), dynamics_of(problem)
    with_priors = [m for m in np.unique(whose).tolist() if problem.hypotheses[m].prior is not None]
    if not with_priors:
        return estimates
    value, error = normal_estimate(analysis, runs.samples, sample, estimates)
    octaves = np.round(np.log2(equivalent_samples(analysis, error)) * _COUNT_STEPS) / _COUNT_STEPS
    counts = np.nan_to_num(2**octaves)  # without a standard error the posterior is the prior
    for m in with_priors:
        for n in np.unique(counts[whose == m]).tolist():
            chosen = (counts == n) & (whose == m)
            estimates[chosen] = dynamics.moments(n, value[None, chosen], m).mean
    return estimates
