"""Pricing the points beside a peak along with it.

A peak that is priced moves into the gap beside it, so it would take a search for each halving of that gap.
"""

from collections.abc import Iterable

from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem, objective_of
from jde_lp.model.terms import Term, Terms

_SHARE = 0.25  # of the way to the nearest priced point on either side; found by trial


def flanked(problem: Problem, earlier: Terms, terms: Terms) -> Terms:
    """`terms` extend the `earlier` ones."""
    limits = []
    for requirement, (_, theta, baseline) in terms.limits[len(earlier.limits) :]:
        own = [at for other, at in terms.limits if other == requirement]
        if baseline is not None:
            beside = _flanks(baseline, (at.baseline for at in own if at.theta == theta))
            limits += [Term.at(requirement, theta, flank) for flank in beside]
        elif theta is not None:
            beside = _flanks(theta, (at.theta for at in own))
            limits += [Term.at(requirement, flank, None) for flank in beside if requirement.has(flank)]
    thetas = [at.theta for blend in terms.objectives for at in blend]
    fresh = [at.theta for blend in terms.objectives[len(earlier.objectives) :] for at in blend if at.theta is not None]
    beside = [flank for theta in fresh for flank in _flanks(theta, thetas) if objective_of(problem).has(flank)]
    return terms.extended(limits, [{Measure(theta=flank): 1.0} for flank in beside])


def _flanks(point: float, priced: Iterable[float | None]) -> list[float]:
    gaps = [other - point for other in priced if other is not None]
    sides = [gap for gap in gaps if gap < 0], [gap for gap in gaps if gap > 0]
    return [point + _SHARE * min(side, key=abs) for side in sides if side]
