"""Where a test stands, and what its data says."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import space_of
from jde_lp.model.problem import Problem
from jde_lp.running.data import Summary
from jde_lp.running.inference.findings import (
    CONFIDENCE,
    Findings,
    conditional_power,
    findings_at_stop,
    findings_of_reading,
)
from jde_lp.running.trial.plan import Plan
from jde_lp.support.arrays import Array, json_ready
from jde_lp.support.caching import cached_property
from jde_lp.support.messages import Message

CREDIBLE_LEVEL = 0.95  # the customary one; `confidence` sets only that of the confidence interval


class Standing(NamedTuple):
    """All that a test's state depends on."""

    plan: Plan
    summary: Summary
    decision: int | None
    coin_flips: int
    waited: tuple[int, ...]  # the earlier looks that had no statistic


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
        confidence_interval: after the stop, at the level `confidence`, and valid under this stopping rule. An end may
            be inf.
        p_value: after the stop of a test of two hypotheses, against the first.
        estimate_in_units: where θ has no unit, the same effect in the unit of the data, measured from `reference`.
        median_unbiased_estimate: after the stop, one that lies above θ as often as below it under this rule.
        side: "lower" or "upper", if the accepted region has two pieces.
        z, standard_error, arm_sizes: where the standard error comes from the data. A ratio's is that of its logarithm.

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
    median_unbiased_estimate: float | None = None
    confidence: float = CONFIDENCE
    side: str | None = None
    z: float | None = None
    standard_error: float | None = None
    arm_sizes: tuple[int, int] | None = None
    _standing: Standing | None = field(default=None, repr=False)

    @cached_property
    def conditional_power(self) -> tuple[float, float | None] | None:
        """Before the stop: the chance to reject the null in the end, at the effect's facing end and at the estimate."""
        if self.stopped or self._standing is None:
            return None
        plan, summary = self._standing[:2]
        if summary.waits:
            return None
        as_planned = summary.reading and summary.reading.as_planned
        return conditional_power(plan.problem, plan.rule, summary.n, summary.statistic, as_planned)

    def to_dict(self) -> dict[str, Any]:
        """As `jde-lp run --json` prints it: the decision by name, and null for a figure without bound."""
        names = [entry.name for entry in fields(self) if entry.name != "name" and not entry.name.startswith("_")]
        entries = {name: _bounded(json_ready(getattr(self, name))) for name in (*names, "conditional_power")}
        return entries | {"decision": self.name}


def _bounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _bounded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_bounded, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def state_of(standing: Standing, confidence: float, interval: tuple[float, float] | None = None) -> State:
    """`interval` spares computing the credible one."""
    plan, summary, decision, coin_flips, _ = standing
    problem, dynamics, n, reading = plan.problem, dynamics_of(plan.problem), summary.n, summary.reading
    evidence: tuple[Any, Array] = reading.evidence if reading else (n, summary.statistic)
    posterior = dynamics.hypothesis_posterior(*evidence)[:, 0]
    favoured = int(posterior.argmax()) if decision is None else decision
    plain = reading.estimate if reading else dynamics.plain_estimate(*evidence, favoured)[0] if n else math.nan
    warnings = _warnings_on_data(standing)
    estimate = math.nan if decision is None else plain
    if decision is not None and problem.hypotheses[decision].prior is not None:
        estimate = dynamics.estimate(*evidence, np.array([decision]))[0]
        interval = interval or dynamics.interval(*evidence, decision, CREDIBLE_LEVEL)
    findings = _findings(standing, confidence)
    if decision is not None and interval:
        warnings += _held_by_prior(problem, decision, plain, estimate, interval)
    return State(
        stopped=decision is not None,
        samples=n,
        decision=decision,
        name=None if decision is None else problem.names[decision],
        estimate=_known(estimate),
        interval=interval,
        posterior=posterior,
        forced=bool(n == problem.looks[-1]),
        coin_flips=coin_flips,
        warnings=[*warnings, *findings.warnings, *plan.warnings],
        plain_estimate=_known(plain),
        confidence_interval=findings.confidence_interval,
        p_value=findings.p_value,
        estimate_in_units=dynamics.tally.estimate_in_units(n, summary.tally) if n and not reading else None,
        median_unbiased_estimate=findings.median_unbiased_estimate,
        confidence=confidence,
        side=None if decision is None else _side(problem, decision, plain),
        z=reading and _known(reading.z),
        standard_error=reading and _known(reading.standard_error),
        arm_sizes=reading and reading.arm_sizes,
        _standing=standing,
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _warnings_on_data(standing: Standing) -> list[str]:
    summary, dynamics = standing.summary, dynamics_of(standing.plan.problem)
    if reading := summary.reading:
        outcome = "so the test cannot stop yet" if standing.decision is None else "so the horizon accepts the null"
        return [Message(f"{reading.note}, {outcome}.", "no_statistic")] * bool(reading.waits) + reading.warnings
    surprise = dynamics.surprise(summary.n, summary.statistic, summary.spread) if summary.n else None
    warning = f"The data is implausible under every hypothesis: {surprise}. Check the unit and the column."
    return [Message(warning, "implausible_data", "column")] * bool(surprise) + dynamics.tally.warnings(
        summary.n, summary.tally
    )


def _findings(standing: Standing, confidence: float) -> Findings:
    plan, (n, statistic, *_, reading), decision, _, waited = standing
    if decision is None:
        return Findings()
    if reading:
        return findings_of_reading(plan.problem, plan.rule, n, reading, decision, confidence, waited)
    return findings_at_stop(plan.problem, plan.rule, n, statistic, decision, confidence)


def _held_by_prior(problem: Problem, m: int, plain: float, estimate: float, interval: tuple[float, float]) -> list[str]:
    prior = problem.hypotheses[m].prior
    assert prior is not None
    (low, high), width = prior.support, interval[1] - interval[0]
    if not (width > 0 and (plain < low or plain > high) and abs(plain - estimate) > width):
        return []
    text = (
        f"The estimate {estimate:.4g} is held at the edge of the prior of {problem.names[m]!r}, which ends at "
        f"{low if plain < low else high:.4g}. The data alone gives {plain:.4g}, so the prior may be too narrow."
    )
    return [Message(text, "held_by_prior", "prior")]


def _side(problem: Problem, m: int, estimate: float) -> str | None:
    """Of whatever lies between the two pieces."""
    pieces = problem.hypotheses[m].pieces
    if len(pieces) < 2 or math.isnan(estimate):
        return None
    gap = pieces[0][1], pieces[1][0]
    between = [
        end for h in problem.hypotheses for span in h.spans if gap[0] <= span[0] <= span[1] <= gap[1] for end in span
    ]
    centre = space_of(problem.likelihood).spaced(min(between or gap), max(between or gap), 3)[1]
    return "upper" if estimate > centre else "lower"
