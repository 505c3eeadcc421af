"""The columns of the LP: each limit at the values of θ that have been found to matter."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jde_lp.model.figure import first_thetas
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Identity, Label, Requirement, requirements_of, safeguard_requirements
from jde_lp.model.measures import Blend, Measure, facing_ends, objective_blends
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem, baselines_of, covered_range, first_stop
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_COVER_POINTS, _COVER_SPACING = (8, 16), 1.7  # least and most; in deviations at the first look
_FIRST_SPACING = 2.0  # of baselines, in deviations at the horizon: errors hardly rise between them


class Term(NamedTuple):
    """`measure` is a point of the requirement's ranges. It has no θ where the requirement is an average."""

    requirement: Requirement
    measure: Measure

    @classmethod
    def at(cls, requirement: Requirement, theta: float | None, baseline: float | None) -> "Term":
        return cls(requirement, Measure(requirement.hypothesis if theta is None else None, theta, baseline))

    @property
    def law(self) -> Blend:
        return self.requirement.law_at(self.measure.theta, self.measure.baseline)


@dataclass(frozen=True)
class Terms:
    """Minimise the objective's greatest figure under the laws in `objectives`, subject to the `limits`.

    Coefficients come in that order. The parts of one loss have the same key, and always the same coefficient.
    """

    limits: tuple[Term, ...] = ()
    objectives: tuple[Blend, ...] = ()

    @property
    def requirements(self) -> list[Requirement]:
        return [term.requirement for term in self.limits]

    @cached_property
    def keys(self) -> list[tuple]:
        """What identifies each coefficient, in this problem and in its neighbours."""
        return [*((r.identity, measure) for r, measure in self.limits), *(tuple(blend) for blend in self.objectives)]

    @property
    def labels(self) -> list[Label]:
        labels, seen = list[Label](), dict[Identity, list[Measure]]()
        for requirement, measure in self.limits:
            (name, index), places = requirement.label, seen.setdefault(requirement.identity, [])
            places += [measure] * (measure not in places)
            is_ladder = requirement.extends or not requirement.is_single
            labels.append((f"{name}_at", (*index, len(places) - 1)) if is_ladder else (name, index))
        return labels + [("weight", (index,)) for index in range(len(self.objectives))]

    def extended(self, limits: Iterable[Term] = (), objectives: Iterable[Blend] = ()) -> "Terms":
        fresh = [blend for blend in objectives if blend not in self.objectives]
        parts = [Term(part, measure) for requirement, measure in limits for part in requirement.parts]
        return Terms(tuple(dict.fromkeys([*self.limits, *parts])), (*self.objectives, *fresh))

    def carried(self, coefficients: Array, earlier: "Terms") -> Array:
        """Coefficients of earlier terms as those of these, with 0 for what is new."""
        known = dict(zip(earlier.keys, coefficients.tolist(), strict=True))
        return np.array([known.get(key, 0.0) for key in self.keys])

    def prices(self, coefficients: Array) -> dict[Identity, float]:
        """Summed over each limit's points. A safeguard counts for the stated limit that it moves with."""
        totals: dict[Identity, float] = {}
        for requirement, coefficient in zip(self.requirements, coefficients.tolist(), strict=False):
            own = requirement.extends or requirement.identity
            totals[own] = totals.get(own, 0.0) + coefficient * requirement.weight * requirement.bound
        return totals


def first_terms(problem: Problem) -> Terms:
    """`facing_terms`, and points all over each cover. Even without a price, these keep the decision right out there."""
    limits = []
    for r in requirements_of(problem):
        if r.hypothesis is None or not r.pieces or r.baselines or r.rival is not None or r.look:
            continue
        if span := covered_range(problem, problem.hypotheses[r.hypothesis]):
            limits += [Term.at(r, theta, None) for theta in _across(problem, *span) if r.has(theta)]
    return facing_terms(problem).extended([*limits, *safeguard_limits(problem)])


def _across(problem: Problem, low: float, high: float) -> list[float]:
    """Errors would hide in wider gaps, and show only once the search has all but converged."""
    space = space_of(problem.likelihood)
    deviation = space.deviation((low + high) / 2) / first_stop(problem) ** 0.5
    count = 1 + (space.link(high) - space.link(low)) / (_COVER_SPACING * deviation)
    return space.spaced(low, high, round(np.clip(count, *_COVER_POINTS))).tolist()


def safeguard_limits(problem: Problem) -> list[Term]:
    return [Term.at(r, r.pieces[0][0], r.baselines and r.baselines[0]) for r in safeguard_requirements(problem)]


def facing_terms(problem: Problem) -> Terms:
    """Each region at its facing ends, and each other range at a few points."""
    limits = [
        Term.at(requirement, theta, baseline)
        for requirement in requirements_of(problem)
        for theta in leading_thetas(problem, requirement) or [None]
        for baseline in _first_baselines(problem, requirement, theta)
    ]
    return Terms().extended(limits, objective_blends(problem.hypotheses, problem.objective))


def leading_thetas(problem: Problem, requirement: Requirement) -> list:
    """Those of its pieces at which it is likeliest to bind."""
    if requirement.hypothesis is None:
        return [theta for span in requirement.pieces for theta in first_thetas(problem, span)]
    return facing_ends(problem.hypotheses, requirement.hypothesis) if requirement.pieces else []


def _first_baselines(problem: Problem, requirement: Requirement, theta: float | None) -> list:
    if requirement.baselines is None:
        return [None]
    # Where every hypothesis speaks, limits bind throughout. Beyond that, they bind at a few places.
    likelihood, claims = problem.likelihood, [m for m, h in enumerate(problem.hypotheses) if h.spans]
    lows, highs = np.transpose([baselines_of(problem, m) or () for m in claims])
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
        elif (requirement := requirements.get(key[0])) and _belongs(problem, requirement, key[1]):
            limits.append(Term(requirement, key[1]))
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
