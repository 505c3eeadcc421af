"""What a simulation draws θ from, for each hypothesis, limit and objective."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Requirement
from jde_lp.model.measures import Blend, Measure, facing_ends, objective_blends
from jde_lp.model.objective import is_worst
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
    """What θ is drawn from, and the hypothesis that it counts for."""

    blend: tuple[tuple[Measure, float], ...]
    hypothesis: int


def source_of(requirement: Requirement, worst: Worst) -> Source | None:
    """None where the limit is on what stands for its hypothesis anyway."""
    place = worst.limits.get(requirement.name, (None, None))
    if place == (None, None):
        return None
    return Source(((requirement.at(*place).measure, 1.0),), requirement.hypothesis)


def facing_sources(problem: Problem, requirement: Requirement) -> list[Source]:
    ends = facing_ends(problem.hypotheses, requirement.hypothesis) if requirement.pieces else []
    return [Source(((Measure(theta=end), 1.0),), requirement.hypothesis) for end in ends]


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
