"""Advice where the limits can be met only with coins. Which horizons have a rule without any follows no pattern."""

import math
from collections.abc import Callable, Iterator
from itertools import count, takewhile

from jde_lp.errors import InfeasibleError, JdeLpError
from jde_lp.model.limits import requirements_of
from jde_lp.model.problem import Problem, varied, with_horizon, with_scaled_limits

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
        return varied(problem, hypotheses=[with_scaled_limits(h, factor) for h in problem.hypotheses])

    last = int(problem.looks[-1])
    farthest = _MOST_GROWTH * last + _SINGLE_STEPS * problem.batch
    horizons = takewhile(lambda n: n <= farthest, _horizons(last, problem.batch))
    horizon = next((n for n in horizons if works(lambda: with_horizon(problem, n))), None)  # noqa: B023
    factor = next((factor for factor in _FACTORS if works(lambda: loosened(factor))), math.inf)  # noqa: B023
    remedies = [f"Raise horizon to {horizon}"] if horizon else []
    remedies += [f"multiply every limit by {factor:g}"] * math.isfinite(factor) + ["leave out --deterministic"]
    advice = ", or ".join(remedies).capitalize()
    message = f"Without coin flips the limits cannot be met with at most {last} observations.\n{advice}."
    conflict = list(dict.fromkeys((problem.names[r.hypothesis], r.key) for r in requirements_of(problem)))
    return InfeasibleError(message, conflict, factor, horizon, farthest)


def _horizons(last: int, batch: int) -> Iterator[int]:
    for step in count():
        last += batch if step < _SINGLE_STEPS else math.ceil(last * (_GROWTH - 1) / batch) * batch
        yield last
