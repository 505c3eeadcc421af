"""What a simulation draws θ from, for each hypothesis, limit and objective."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Requirement
from jde_lp.model.measures import Blend, Measure, facing_ends, objective_blends, stand_in
from jde_lp.model.objective import is_worst
from jde_lp.model.order import null_of
from jde_lp.model.parameter_space import Sampler
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array


class Worst(NamedTuple):
    """Where a design does worst: the θ and the baseline of each limit by its name, and the θ of the objective."""

    limits: dict[str, tuple[float | None, float | None]]
    objective: float | None = None

    @classmethod
    def of(cls, limits: list[dict[str, Any]], objective: float | None = None) -> "Worst":
        return cls({limit["name"]: (limit["worst_theta"], limit["worst_baseline"]) for limit in limits}, objective)


class Source(NamedTuple):
    """What θ is drawn from, and the hypothesis that it counts for.

    If futility does not bind, the null's errors are those of runs that go on past a stop for it.
    """

    blend: tuple[tuple[Measure, float], ...]
    hypothesis: int
    ignores_futility: bool = False


def own_source(problem: Problem, m: int) -> Source:
    return Source(tuple(stand_in(problem.hypotheses, m).items()), m)


def limit_sources(problem: Problem, requirement: Requirement, worst: Worst, raw: bool) -> list[Source]:
    """Where the design is worst. It cannot tell at which end of a region `raw` data errs more, so then each counts."""
    m, place = requirement.hypothesis, worst.limits.get(requirement.name, (None, None))
    sources = [own_source(problem, m) if place == (None, None) else Source(((requirement.at(*place).measure, 1.0),), m)]
    if raw and requirement.pieces:
        sources += [Source(((Measure(theta=end), 1.0),), m) for end in facing_ends(problem.hypotheses, m)]
    ignores_futility = not problem.binding and m == null_of(problem) and not requirement.is_mse
    return [source._replace(ignores_futility=ignores_futility) for source in sources]


def objective_sources(problem: Problem, worst: Worst) -> list[Source]:
    if problem.objective is None or (is_worst(problem.objective) and worst.objective is None):
        return []
    blend: Blend = objective_blends(problem.hypotheses, problem.objective)[0]
    return [
        Source(((Measure(theta=worst.objective), 1.0),) if is_worst(problem.objective) else tuple(blend.items()), 0)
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
