"""All that is said of a rule's performance. It knows nothing of how the rule was found, or how good it is."""

from dataclasses import dataclass, replace

import numpy as np

from jde_lp.designing.figures.gauges import gauge_of
from jde_lp.model.figure import Figure, Gauge, Peak
from jde_lp.model.limits import Requirement, error_requirement, estimation_figure, requirements_of
from jde_lp.model.losses import Accept, Samples
from jde_lp.model.losses.timed import timed_losses
from jde_lp.model.measures import Measure, stand_in
from jde_lp.model.problem import Problem, objective_of
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array

_UNKNOWN = Peak(np.nan)
_SELDOM = 1e-9  # an MSE given a rarer decision is only rounding


@dataclass(frozen=True)
class Performance:
    """Arrays are in hypothesis order, with NaN where a hypothesis has no such figure.

    Attributes:
        samples: E[τ] under the objective's law, and `samples_by_hypothesis` E[τ | H_m].
        error, mse: α_m and β_m, at their worst over a region or a range of baselines.
        worst: for each hypothesis, the greatest error at any θ of its region, or of the central 95 % of its prior.
        timed: the expected duration and enrolment under the objective's law, if there is a timeline.
        run_length: P(τ = n | H_m), looks × hypotheses.
    """

    objective: Peak
    samples: float
    samples_by_hypothesis: Array
    error: Array
    mse: Array
    mse_given_correct: Array
    worst: list[Peak]
    limits: dict[Requirement, Peak]
    timed: dict[str, float]
    run_length: Array


def figures_of(problem: Problem, rule: Rule, gauge: Gauge | None = None) -> Performance:
    """Whoever found the rule may have a `gauge` for it at hand. Otherwise one is made."""
    gauge, count = gauge or gauge_of(problem, rule), len(problem.hypotheses)
    claims = [m for m, hypothesis in enumerate(problem.hypotheses) if hypothesis.spans]
    priors = [m for m in claims if problem.hypotheses[m].prior is not None]
    samples, requirements = Samples((1.0,) * count), requirements_of(problem)
    limited = {r.hypothesis: r for r in requirements if r.loss == estimation_figure(problem, r.hypothesis or 0).loss}
    wanted: dict[str, dict[int, Figure]] = {
        "error": {m: error_requirement(problem, m) for m in claims},
        "samples": {m: Figure(loss=samples, blend=tuple(stand_in(problem.hypotheses, m).items())) for m in claims},
        "mse": {m: limited.get(m) or estimation_figure(problem, m) for m in priors},
        "mse_if_right": {m: estimation_figure(problem, m, is_always=False) for m in priors},
        "right": {m: Figure(loss=Accept.among([m], count), blend=((Measure(m), 1.0),)) for m in priors},
    }
    objective = objective_of(problem)
    figures = list(dict.fromkeys([objective, *requirements, *(f for own in wanted.values() for f in own.values())]))
    peaks = dict(zip(figures, gauge.peaks(figures), strict=True))

    def values(name: str) -> Array:
        return np.array([peaks[wanted[name][m]].value if m in wanted[name] else np.nan for m in range(count)])

    def worst(m: int) -> Peak:
        if problem.hypotheses[m].region:
            return peaks[wanted["error"][m]]
        return gauge.central_error(m) if m in priors else _UNKNOWN

    best, right = peaks[objective], values("right")
    length = Figure(loss=samples, blend=tuple(objective.law_at(best.theta, None).items()))
    timed = {key: replace(length, loss=loss) for key, loss in timed_losses(problem).items()}
    return Performance(
        objective=best,
        samples=(best if objective.loss.accrues else gauge.peaks([length])[0]).value,
        samples_by_hypothesis=values("samples"),
        error=values("error"),
        mse=values("mse"),
        mse_given_correct=np.divide(values("mse_if_right"), right, out=np.full(count, np.nan), where=right > _SELDOM),
        worst=[worst(m) for m in range(count)],
        limits={requirement: peaks[requirement] for requirement in requirements},
        timed={key: gauge.peaks([figure])[0].value for key, figure in timed.items()},
        run_length=gauge.run_length(),
    )
