"""The one idea of a limit: a measure on θ, a loss for each decision, and a bound on its expectation.

What the user writes is a `Requirement`. Over a prior it is one `Limit`. Over a region it is infinitely many, of which
`Terms` holds those that have been found to matter.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.likelihood import space_of
from jde_lp.model.measures import Blend, Measure, facing_ends, objective_blends, probabilities
from jde_lp.model.objective import is_worst
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, baselines_of, covered_range, rival_limits, safeguards_of, spending_limits
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MIN_ERROR_LIMIT

SAFEGUARD = "safeguard"

_COVER_POINTS = 8

Label = tuple[str, tuple[int, ...]]  # of a column of the LP: ("lam", (0,)) is lam_0

_FIRST_SPACING = 2.0  # of baselines, in deviations at the horizon: errors hardly rise between them


@dataclass(frozen=True)
class Requirement:
    """Attributes:
    hypothesis: its index, and `weight` its probability, by which the multiplier is scaled as in the paper.
    key: "max_error", "max_mse", "max_error_to" with the index of the `rival`, or "max_spent" with its `look`, from 1.
    loss: of each decision; for an MSE, times the squared error of the estimate.
    pieces, baselines: the ranges of θ and of a nuisance parameter at whose every point it holds, if any.
    until: stops after more observations than this do not count.
    """

    name: str
    hypothesis: int
    weight: float
    key: str
    rival: int | None
    loss: tuple[float, ...]
    bound: float
    pieces: tuple[tuple[float, float], ...]
    baselines: tuple[float, float] | None
    look: int | None = None
    until: float = math.inf

    @property
    def thetas(self) -> tuple[float, float] | None:
        """From the least θ of its pieces to the greatest."""
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else None

    @property
    def is_mse(self) -> bool:
        return self.key == "max_mse"

    @property
    def identity(self) -> tuple[int, str, int | None, int | None]:
        """The same in problems that differ only in their bounds."""
        return self.hypothesis, self.key, self.rival, self.look

    @property
    def is_single(self) -> bool:
        """Whether one measure is all that it asks for."""
        return all(span is None or span[0] == span[1] for span in (self.thetas, self.baselines))

    def has(self, theta: float) -> bool:
        return any(low <= theta <= high for low, high in self.pieces)

    def at(self, theta: float | None, baseline: float | None) -> "Limit":
        return Limit(self, Measure(self.hypothesis if theta is None else None, theta, baseline))


class Limit(NamedTuple):
    requirement: Requirement
    measure: Measure


@dataclass(frozen=True)
class Terms:
    """Minimise the greatest E[τ] under the `objectives`, subject to the `limits`. Coefficients come in that order."""

    limits: tuple[Limit, ...]
    objectives: tuple[Blend, ...]

    @property
    def keys(self) -> list[tuple]:
        """What identifies each coefficient, in this problem and in its neighbours."""
        limits = [(*limit.requirement.identity, limit.measure) for limit in self.limits]
        return [*limits, *(tuple(blend) for blend in self.objectives)]

    @property
    def labels(self) -> list[Label]:
        labels: list[Label] = []
        for position, (requirement, _) in enumerate(self.limits):
            name, index = "mu" if requirement.is_mse else "lam", [requirement.hypothesis]
            if requirement.rival is not None:
                name, index = f"{name}_to", [*index, requirement.rival]
            if requirement.look is not None:
                name, index = f"{name}_by", [*index, requirement.look]
            if requirement.key == SAFEGUARD:
                name = "lam_safe"
            if requirement.key == SAFEGUARD or not requirement.is_single:
                earlier = sum(limit.requirement.identity == requirement.identity for limit in self.limits[:position])
                name, index = f"{name}_at", [*index, earlier]
            labels.append((name, tuple(index)))
        return labels + [("weight", (index,)) for index in range(len(self.objectives))]

    def extended(self, limits: Iterable[Limit] = (), objectives: Iterable[Blend] = ()) -> "Terms":
        fresh = [blend for blend in objectives if blend not in self.objectives]
        return Terms(tuple(dict.fromkeys([*self.limits, *limits])), (*self.objectives, *fresh))

    def carried(self, coefficients: Array, earlier: "Terms") -> Array:
        """Coefficients of earlier terms as those of these, with 0 for what is new."""
        known = dict(zip(earlier.keys, coefficients.tolist(), strict=True))
        return np.array([known.get(key, 0.0) for key in self.keys])


def requirements_of(problem: Problem) -> list[Requirement]:
    """Each max_error, then each max_mse, then each max_error_to, then each max_spent at each look."""
    numbered = list(enumerate(problem.hypotheses))
    return [
        *(error_requirement(problem, m) for m, h in numbered if h.max_error),
        *(_requirement(problem, m, "max_mse", None, h.max_mse) for m, h in numbered if h.max_mse),
        *(
            _requirement(problem, m, "max_error_to", rival, bound)
            for m, hypothesis in numbered
            for rival, bound in rival_limits(problem, hypothesis).items()
        ),
        *(requirement for m, h in numbered if h.max_spent for requirement in _spending_requirements(problem, m)),
    ]


def _spending_requirements(problem: Problem, m: int) -> list[Requirement]:
    """Where nothing may be spent, a mask bars the errors instead. Where all may be, max_error says so already."""
    whole, last = error_requirement(problem, m), len(problem.looks) - 1
    return [
        replace(
            whole,
            name=f"max_spent of {problem.names[m]!r} at look {look}",
            key="max_spent",
            bound=bound,
            look=look,
            until=int(problem.looks[look]) if look < last else math.inf,
        )
        for look, bound in enumerate(spending_limits(problem, m).tolist(), start=1)
        if MIN_ERROR_LIMIT <= bound < whole.bound
    ]


def error_requirement(problem: Problem, m: int) -> Requirement:
    """On α_m, with the bound 1 if the hypothesis states none."""
    return _requirement(problem, m, "max_error", None, problem.hypotheses[m].max_error or 1.0)


def _requirement(problem: Problem, m: int, key: str, rival: int | None, bound: float) -> Requirement:
    hypothesis, decisions = problem.hypotheses[m], np.arange(len(problem.hypotheses))
    counted = {
        "max_error": decisions != m,
        "max_mse": (decisions == m) | (problem.mse_counts == "always"),
        "max_error_to": decisions == rival,
    }
    return Requirement(
        name=f"{key}{'' if rival is None else f' {problem.names[rival]!r}'} of {hypothesis.name!r}",
        hypothesis=m,
        weight=float(probabilities(problem.hypotheses)[m]),
        key=key,
        rival=rival,
        loss=tuple(counted[key].astype(float).tolist()),
        bound=bound,
        pieces=() if key == "max_mse" else pieces_of(problem, m),
        baselines=baselines_of(problem, m),
    )


def pieces_of(problem: Problem, m: int) -> tuple[tuple[float, float], ...]:
    """Of its region, within the family's range."""
    least, most = problem.likelihood.parameter_range
    return tuple((max(low, least), min(high, most)) for low, high in problem.hypotheses[m].pieces)


def first_terms(problem: Problem) -> Terms:
    """`facing_terms`, and points all over each cover. Even without a price, these keep the decision right out there."""
    limits = []
    for requirement in requirements_of(problem):
        span = covered_range(problem, problem.hypotheses[requirement.hypothesis])
        if span and requirement.pieces and not requirement.baselines and requirement.key == "max_error":
            ladder = space_of(problem.likelihood).spaced(*span, _COVER_POINTS)
            limits += [requirement.at(theta, None) for theta in ladder.tolist() if requirement.has(theta)]
    return facing_terms(problem).extended([*limits, *safeguard_limits(problem)])


def safeguard_limits(problem: Problem) -> list[Limit]:
    """Each rung is a requirement of its own, since bounds and θ change along the ladder. Designs do not list them."""
    limits, safeguards = [], safeguards_of(problem)
    for m, theta, baseline, bound in safeguards.rungs if safeguards else ():
        rival = None if problem.hypotheses[m].max_error else null_of(problem)
        own = _requirement(problem, m, "max_error" if rival is None else "max_error_to", rival, bound)
        spans: Any = {"pieces": ((theta, theta),), "baselines": (baseline, baseline)}
        rung = replace(own, name=f"{SAFEGUARD} of {problem.names[m]!r}", key=SAFEGUARD, rival=None, **spans)
        limits.append(rung.at(theta, baseline))
    return limits


def coefficients_by_requirement(problem: Problem, terms: Terms, coefficients: Array) -> dict[Requirement, float]:
    """Summed over each one's points. A safeguard moves with the stated limit that it extends, and counts for that."""
    totals = dict.fromkeys(requirements_of(problem), 0.0)
    stated_limits = {(r.hypothesis, r.loss): r for r in reversed(totals) if not r.is_mse}
    for (requirement, _), coefficient in zip(terms.limits, coefficients.tolist(), strict=False):
        own = stated_limits[requirement.hypothesis, requirement.loss] if requirement.key == SAFEGUARD else requirement
        totals[own] = totals.get(own, 0.0) + coefficient * requirement.bound / own.bound
    return totals


def facing_terms(problem: Problem) -> Terms:
    """Each region at its facing ends, and each range of baselines at a few points."""
    limits = []
    for requirement in requirements_of(problem):
        thetas: list = facing_ends(problem.hypotheses, requirement.hypothesis) if requirement.thetas else [None]
        for theta in thetas:
            limits += [requirement.at(theta, baseline) for baseline in _first_baselines(problem, requirement, theta)]
    return Terms(tuple(limits), tuple(objective_blends(problem.hypotheses, problem.objective)))


def _first_baselines(problem: Problem, requirement: Requirement, theta: float | None) -> list:
    if requirement.baselines is None:
        return [None]
    # Where every hypothesis speaks, limits bind throughout. Beyond that, they bind at a few places.
    likelihood = problem.likelihood
    lows, highs = np.transpose([baselines_of(problem, m) or () for m in range(len(problem.hypotheses))])
    span = float(lows.max()), float(highs.min())
    shared = space_of(likelihood).baseline_ladder(span, int(problem.looks[-1]), _FIRST_SPACING)
    return [baseline for baseline in shared if theta is None or space_of(likelihood).admits(theta, baseline)]


def terms_with(problem: Problem, keys: Iterable[tuple]) -> Terms:
    """The first terms, and those among these keys of a neighbouring problem that belong to this one."""
    requirements = {requirement.identity: requirement for requirement in requirements_of(problem)}
    limits, objectives = [], []
    for key in keys:
        if isinstance(key[0], Measure):
            theta = key[0].theta
            if is_worst(problem.objective) and theta is not None and space_of(problem.likelihood).admits(theta):
                objectives.append({Measure(theta=theta): 1.0})
        elif (requirement := requirements.get(key[:-1])) and _belongs(problem, requirement, key[-1]):
            limits.append(Limit(requirement, key[-1]))
    return first_terms(problem).extended(limits, objectives)


def _belongs(problem: Problem, requirement: Requirement, measure: Measure) -> bool:
    for span, value in ((requirement.thetas, measure.theta), (requirement.baselines, measure.baseline)):
        if (span is None) != (value is None) or (span and value is not None and not span[0] <= value <= span[1]):
            return False
    theta = measure.theta
    return theta is None or (
        requirement.has(theta) and bool(space_of(problem.likelihood).admits(theta, measure.baseline))
    )


def is_open_ended(problem: Problem) -> bool:
    """Whether the first terms may lack some that matter."""
    return is_worst(problem.objective) or not all(requirement.is_single for requirement in requirements_of(problem))


def stated(name: str, bound: float) -> str:
    """A requirement's name with its bound, as in "max_error = 0.05 of 'low'"."""
    return re.sub(r"""^\w+( ('[^']*'|"[^"]*"))?""", lambda head: f"{head[0]} = {bound:g}", name, count=1)
