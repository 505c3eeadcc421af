"""Advice where the limits can be met only with coins. Which horizons have a rule without any follows no pattern."""

import math
from collections.abc import Callable, Iterator
from itertools import count, takewhile

from jde_lp.designing.feasibility.limits_met import named_limits
from jde_lp.errors import InfeasibleError, JdeLpError
from jde_lp.model.limits import requirements_of
from jde_lp.model.own_limit import loosened_limit
from jde_lp.model.problem import Problem, varied
from jde_lp.model.rescaling import with_horizon, with_scaled_limits
from jde_lp.support.messages import option

_SINGLE_STEPS, _GROWTH, _MOST_GROWTH = 12, 1.1, 3  # horizons are tried one by one, and then ever further apart
_FACTORS = (1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 2.0, 3.0)  # on the limits; each costs a design, so they are few


def only_with_coins(problem: Problem, design: Callable[[Problem], object]) -> InfeasibleError:
    """`design` raises unless it finds a rule without coins, so all advice has been tried."""

    def works(changed: Callable[[], Problem]) -> bool:
        try:
            design(changed())
        except JdeLpError:
            return False
        return True

    def loosened(factor: float) -> Problem:
        hypotheses = [with_scaled_limits(hypothesis, factor) for hypothesis in problem.hypotheses]
        return varied(problem, hypotheses=hypotheses, limits=[loosened_limit(own, factor) for own in problem.limits])

    last = int(problem.looks[-1])
    farthest = _MOST_GROWTH * last + _SINGLE_STEPS * problem.batch
    horizons = takewhile(lambda n: n <= farthest, _horizons(last, problem.batch))
    horizon = next((n for n in horizons if works(lambda: with_horizon(problem, n))), None)  # noqa: B023
    factor = next((factor for factor in _FACTORS if works(lambda: loosened(factor))), math.inf)  # noqa: B023
    remedies = [f"Raise horizon to {horizon}"] if horizon else []
    remedies += [f"multiply every limit by {factor:g}"] * math.isfinite(factor) + [
        f"leave out {option('deterministic', True)}"
    ]
    advice = ", or ".join([remedies[0][0].upper() + remedies[0][1:], *remedies[1:]])
    message = f"Without coin flips the limits cannot be met with at most {last} observations.\n{advice}."
    return InfeasibleError(message, named_limits(problem, requirements_of(problem)), factor, horizon, farthest)


def _horizons(last: int, batch: int) -> Iterator[int]:
    for step in count():
        last += batch if step < _SINGLE_STEPS else math.ceil(last * (_GROWTH - 1) / batch) * batch
        yield last
