"""The paper's Algorithm 1: projected gradient ascent on L(z)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jde_lp.errors import SolverError
from jde_lp.lp.budget import Budget
from jde_lp.lp.certificate import Solution, assess, relative_gap
from jde_lp.lp.chain import Chain, Policy
from jde_lp.lp.cuts import CutModel
from jde_lp.lp.induction import blend, evaluate, induct
from jde_lp.lp.search import Search
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option
from jde_lp.support.progress import Tracker

Estimator = Callable[[Policy], Array]  # a policy's losses, as in `Evaluation`

DEFAULT_TOLERANCE = 0.005  # of each limit
_PURE_ITERATIONS = 20  # before mixtures are tried; a smooth problem has converged by then
_STALLED_ITERATIONS = 60  # three times what a smooth problem takes
_MIXTURE_GAP = 1e-3  # of E[τ]: the grid's own tolerance


@dataclass(frozen=True, kw_only=True)
class Gradient:
    """Options of `method="gradient"`.

    Attributes:
        step: the paper's fixed γ. By default each coefficient has its own step, which shrinks when it overshoots,
            and cutting planes finish an ascent that stalls.
        error_tolerance: stop when each α is this close to its limit, or slack. Default: 0.5 % of the limit.
        mse_tolerance: likewise for β.
        max_iterations: give up after this many.
        runs: estimate each gradient from this many simulated runs instead of the recursion.
        seed: of those runs.

    >>> Gradient(max_iterations=200).max_iterations
    200
    """

    step: float | None = None
    error_tolerance: float | None = None
    mse_tolerance: float | None = None
    max_iterations: int = 500
    runs: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("step", "error_tolerance", "mse_tolerance"):
            if getattr(self, name) is not None:
                checks.number(getattr(self, name), name, above=0)
        checks.whole(self.max_iterations, "max_iterations", 1)
        checks.whole(self.seed, "seed", 0)
        if self.runs is not None:
            checks.whole(self.runs, "runs", 1000)


class Ascent(NamedTuple):
    solution: Solution
    inductions: int
    notes: list[str]


def ascend(
    chain: Chain,
    budget: Budget,
    start: Array,
    options: Gradient,
    closeness: Array,
    measure: Estimator | None,
    tracker: Tracker,
) -> Ascent:
    """`closeness` is how near each loss must come to its allowance, or 0. `measure` replaces the recursion."""
    tolerance = np.where((given := budget.usage(closeness)) > 0, given, DEFAULT_TOLERANCE)
    prices, rate, before = budget.prices(start), np.ones(budget.size), np.zeros(budget.size)
    model, visited, best = CutModel(budget.size, budget.is_weight, budget.weight_sum), [], (-np.inf, prices)
    for iteration in range(1, options.max_iterations + 1):
        values = induct(chain, budget.coefficients(prices))
        policy = values.greedy()
        losses = measure(policy) if measure else evaluate(chain, policy).losses
        samples, slope = float(losses @ budget.fixed), budget.slope(losses)
        excess = _off_balance(budget, slope, prices)
        miss = np.where(prices > 0, np.abs(excess), excess)
        tracker.tick(f"Gradient ascent, iteration {iteration}: off the limits by {miss.max():.2%}")
        if (miss <= tolerance).all():
            return Ascent(assess(chain, budget, budget.coefficients(prices), policy), iteration, [])
        model.add(samples, slope)
        visited.append(prices)
        best = max(best, (samples + slope @ prices, prices), key=lambda pair: pair[0])
        if iteration >= _PURE_ITERATIONS:
            # On a lattice the errors jump, so the iterates circle the optimum; a mixture of them can reach it.
            weights = model.peak(np.zeros(budget.size), 2 * best[1] + 1).weights
            mixed_slope = weights @ model.slopes
            upper = weights @ model.intercepts + budget.weight_sum * mixed_slope[budget.is_weight].max(initial=0)
            if (
                relative_gap(float(upper), best[0]) <= _MIXTURE_GAP
                and (budget.is_weight | (mixed_slope <= tolerance)).all()
            ):
                mixed = _mix(chain, budget, visited, weights)
                return Ascent(assess(chain, budget, budget.coefficients(best[1]), mixed), iteration, [])
        if options.step is None and measure is None and iteration >= _STALLED_ITERATIONS:
            search = Search(chain, budget, budget.coefficients(best[1]), 0.1, tracker)
            search.converge(_MIXTURE_GAP / 10)
            solution = assess(chain, budget, search.coefficients, search.mixture().policy)
            note = f"Gradient ascent stalled at a kink after {iteration} iterations; cutting planes finished it."
            return Ascent(solution, iteration + search.inductions, [Message(note, "ascent_stalled", "method")])
        if options.step is None:
            rate = np.where(excess * before < 0, rate * 0.6, np.minimum(rate * 1.1, 2))
            change = (prices + 0.2 * prices.mean() + 1e-3 * budget.grain) * np.clip(rate * excess, -0.5, 1)
        else:
            change = options.step * excess * budget.allowance**2 / budget.members.sum(axis=0)
        prices, before = budget.normalised(np.clip(prices + change, 0, 1e12)), excess
    raise SolverError(
        f"Gradient ascent has not converged after {options.max_iterations} iterations: an error is still "
        f"{miss.max():.1%} off its limit. Change the step, raise the tolerances or the iterations, or use "
        f"{option('method', 'lp')}.",
        code="not_converged",
        field="max_iterations",
    )


def _off_balance(budget: Budget, slope: Array, prices: Array) -> Array:
    """The share by which each limit is exceeded, and by which each objective exceeds their weighted mean."""
    if not budget.is_weight.any():
        return slope
    mean = max(float((slope * prices)[budget.is_weight].sum()) / budget.weight_sum, 1e-300)
    return np.where(budget.is_weight, slope / mean - 1, slope)


def _mix(chain: Chain, budget: Budget, visited: list[Array], weights: Array) -> Policy:
    used = np.flatnonzero(weights)
    policies = [induct(chain, budget.coefficients(visited[index])).greedy() for index in used]
    return blend(chain, policies, [w * evaluate(chain, p).visits for w, p in zip(weights[used], policies, strict=True)])
