"""Where a test stands, and what its data says."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jde_lp.families.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.running.simulation import json_ready
from jde_lp.support.arrays import Array

CREDIBLE_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class State:
    """Where a test stands.

    Attributes:
        decision: the accepted hypothesis's index, and `name` its name; None until the test stops.
        estimate: the posterior mean of θ under that hypothesis, and `interval` its 95 % credible interval.
        posterior: the probability of each hypothesis.
        forced: the horizon ended the test.
        coin_flips: how often the rule has randomised.
        warnings: for example that the data is implausible under every hypothesis.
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

    def to_dict(self) -> dict[str, Any]:
        """As `jde-lp run --json` prints it: the decision by name."""
        entries = {key: json_ready(value) for key, value in asdict(self).items() if key != "name"}
        return entries | {"decision": self.name}


def state_of(
    problem: Problem, rule: Rule, n: int, tally: Array, spread: float, decision: int | None, coin_flips: int
) -> State:
    """`spread` is Σ(x − x̄)² of single observations, or NaN if they are not known."""
    dynamics = dynamics_of(problem)
    statistic = dynamics.statistic_of_tally(n, tally)
    has_prior = decision is not None and problem.hypotheses[decision].prior is not None
    estimate = np.nan if decision is None else dynamics.estimate(n, statistic, np.array([decision]))[0]
    surprise = dynamics.surprise(n, statistic, spread) if n else None
    warning = f"The data is implausible under every hypothesis: {surprise}. Check the unit and the column."
    return State(
        stopped=decision is not None,
        samples=n,
        decision=decision,
        name=None if decision is None else problem.names[decision],
        estimate=None if np.isnan(estimate) else float(estimate),
        interval=dynamics.interval(n, statistic, decision or 0, CREDIBLE_LEVEL) if has_prior else None,
        posterior=dynamics.hypothesis_posterior(n, statistic)[:, 0],
        forced=bool(n == problem.looks[-1]),
        coin_flips=coin_flips,
        warnings=([warning] if surprise else []) + dynamics.tally_warnings(n, tally),
    )
