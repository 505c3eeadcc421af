"""Where a test stands, and what its data says."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.law import Outcome, ranked_estimate
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array, json_ready

CREDIBLE_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class State:
    """Where a test stands.

    Attributes:
        decision: the accepted hypothesis's index, and `name` its name; None until the test stops.
        estimate: the posterior mean of θ under that hypothesis, and `interval` its 95 % credible interval.
            Without a prior they are the plain estimate and None.
        posterior: the probability of each hypothesis.
        forced: the horizon ended the test.
        coin_flips: how often the rule has randomised.
        warnings: for example that the data is implausible under every hypothesis.
        plain_estimate: the maximum-likelihood estimate of θ, also before the stop.
        confidence_interval: after the stop, a 95 % interval that is valid under this stopping rule. An end may be inf.
        p_value: after the stop of a test of two hypotheses, one-sided against the first.
        estimate_in_units: where θ has no unit, the same effect in the unit of the data.

    >>> import jde_lp
    >>> monitor = jde_lp.design(jde_lp.load_problem("wald")).monitor(seed=0)
    >>> state = [monitor.update(x) for x in [1, 1, 0] * 9][-1]
    >>> state.stopped, round(state.plain_estimate, 3), state.confidence_interval
    (False, 0.667, None)
    >>> state = [monitor.update(x) for x in [1, 1]][-1]
    >>> state.name, state.estimate, round(state.plain_estimate, 3)
    ('high', 0.55, 0.69)
    >>> [round(end, 2) for end in state.confidence_interval], round(state.p_value, 3)
    ([0.48, 0.83], 0.013)
    """

    stopped: bool
    samples: int
    decision: int | None
    name: str | None
    estimate: float | None
    interval: tuple[float, float] | None
    posterior: Array
    forced: bool
    coin_flips: int
    warnings: list[str]
    plain_estimate: float | None = None
    confidence_interval: tuple[float, float] | None = None
    p_value: float | None = None
    estimate_in_units: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """As `jde-lp run --json` prints it: the decision by name, and null for an unbounded end."""
        entries = {entry.name: json_ready(getattr(self, entry.name)) for entry in fields(self) if entry.name != "name"}
        ends = self.confidence_interval and [end if math.isfinite(end) else None for end in self.confidence_interval]
        return entries | {"decision": self.name, "warnings": list(self.warnings), "confidence_interval": ends}


def state_of(
    problem: Problem,
    rule: Rule,
    n: int,
    tally: Array,
    spread: float,
    decision: int | None,
    coin_flips: int,
    interval: tuple[float, float] | None = None,
) -> State:
    """`spread` is Σ(x − x̄)² of single observations, or NaN if they are not known. `interval` spares computing it."""
    dynamics = dynamics_of(problem)
    statistic = dynamics.tally.statistic(n, tally)
    has_prior = decision is not None and problem.hypotheses[decision].prior is not None
    estimate = np.nan if decision is None else dynamics.estimate(n, statistic, np.array([decision]))[0]
    surprise = dynamics.surprise(n, statistic, spread) if n else None
    warning = f"The data is implausible under every hypothesis: {surprise}. Check the unit and the column."
    posterior = dynamics.hypothesis_posterior(n, statistic)[:, 0]
    favoured = int(posterior.argmax()) if decision is None else decision
    plain = float(dynamics.plain_estimate(n, statistic, favoured)[0]) if n else math.nan
    confidence_interval, p_value = (
        (None, None) if decision is None else _inference(problem, rule, n, statistic, decision)
    )
    return State(
        stopped=decision is not None,
        samples=n,
        decision=decision,
        name=None if decision is None else problem.names[decision],
        estimate=None if np.isnan(estimate) else float(estimate),
        interval=(interval or dynamics.interval(n, statistic, decision or 0, CREDIBLE_LEVEL)) if has_prior else None,
        posterior=posterior,
        forced=bool(n == problem.looks[-1]),
        coin_flips=coin_flips,
        warnings=([warning] if surprise else []) + dynamics.tally.warnings(n, tally),
        plain_estimate=None if math.isnan(plain) else plain,
        confidence_interval=confidence_interval,
        p_value=p_value,
        estimate_in_units=dynamics.tally.estimate_in_units(n, tally) if n else None,
    )


def _inference(
    problem: Problem, rule: Rule, n: int, statistic: Array, decision: int
) -> tuple[tuple[float, float] | None, float | None]:
    """The confidence interval and the p-value."""
    if (law := law_of(problem, rule)) is None:
        return None, None
    is_pair = len(problem.hypotheses) == 2
    if n == 0:  # no data, so no θ is ruled out
        return problem.likelihood.parameter_range, 1.0 if is_pair else None
    estimate = float(ranked_estimate(law.dynamics, n, statistic)[0])
    outcome = Outcome(n, tuple(statistic[:, 0].tolist()), decision, estimate)
    return law.interval(outcome), law.p_value(outcome) if is_pair else None
