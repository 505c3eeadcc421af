"""What a simulation draws θ from, for each hypothesis, limit and objective."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.figure import Figure
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Identity, Requirement, requirements_of
from jde_lp.model.measures import Measure, average_hypothesis, probabilities, stand_in
from jde_lp.model.parameter_space import Sampler
from jde_lp.model.problem import Problem
from jde_lp.model.terms import Term, leading_thetas
from jde_lp.support.arrays import Array

Place = tuple[float | None, float | None]  # a θ and a baseline


class Worst(NamedTuple):
    """Where a design does worst: the place of each limit, and the θ of the objective."""

    limits: dict[Identity, Place]
    objective: float | None = None

    @classmethod
    def of(cls, problem: Problem, limits: list[dict[str, Any]], objective: float | None = None) -> "Worst":
        listed = zip(requirements_of(problem), limits, strict=True)
        return cls({r.identity: (limit["worst_theta"], limit["worst_baseline"]) for r, limit in listed}, objective)


class Source(NamedTuple):
    """What θ is drawn from, and the hypothesis that it counts for.

    If futility does not bind, the null's errors are those of runs that go on past a stop for it.
    """

    blend: tuple[tuple[Measure, float], ...]
    hypothesis: int
    ignores_futility: bool = False


Mix = dict[Source, float]  # weights that sum to 1


def own_source(problem: Problem, m: int) -> Source:
    return Source(tuple(stand_in(problem.hypotheses, m).items()), m)


def law_sources(problem: Problem, figure: Figure, theta: float | None = None) -> Mix:
    """For a figure that belongs to no hypothesis, at this θ of its range. Without one, over the hypotheses."""
    blend = figure.law_at(theta, None)
    if not blend or blend == average_hypothesis(problem.hypotheses):
        return {own_source(problem, m): p for m, p in enumerate(probabilities(problem.hypotheses).tolist()) if p}
    return {Source(tuple(blend.items()), next(iter(blend)).hypothesis or 0): 1.0}


def limit_sources(problem: Problem, requirement: Requirement, worst: Worst, raw: bool) -> list[Mix]:
    """Where the design is worst. It cannot tell at which end of a region `raw` data errs more, so then each counts."""
    m, place = requirement.hypothesis, worst.limits.get(requirement.identity, (None, None))
    if m is None:
        return [law_sources(problem, requirement, place[0])]
    measures = [Term.at(requirement, *place).measure] if place != (None, None) else []
    sources = [Source(((measure, 1.0),), m) for measure in measures] or [own_source(problem, m)]
    if raw:
        sources += [Source(((Measure(theta=end), 1.0),), m) for end in leading_thetas(problem, requirement)]
    return [
        {source._replace(ignores_futility=requirement.guards_null and not problem.binding): 1.0} for source in sources
    ]


def sampler_of(problem: Problem, source: Source) -> Sampler | None:
    if source.blend[0][0].theta is not None:
        return None
    return space_of(problem.likelihood).tail_sampler(problem.hypotheses[source.hypothesis].prior)


def allocation(probability: Array, runs: int) -> Array:
    """In proportion to the probabilities, except that a rare hypothesis still gets enough runs to be measured."""
    shares = np.maximum(probability, 0.25 / len(probability))
    spare = runs - 2 * len(shares)
    return 2 + np.diff(np.round(np.r_[0, np.cumsum(shares)] / shares.sum() * spare)).astype(np.int64)
