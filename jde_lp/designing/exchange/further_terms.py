"""Values of θ for an exported LP, beyond those that bind: a user who edits its limits needs others."""

from collections.abc import Iterable, Sequence

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.grid.discretise import Discretisation, discretise
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.measures import Measure, facing_ends, objective_blends
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem, is_classical
from jde_lp.model.terms import Term, Terms, is_open_ended, leading_thetas
from jde_lp.support.arrays import Array

_ACROSS, _AROUND = 40, 120  # points on each range: evenly across it, and shared among the points that bind
_NEARBY = 0.1  # of the range; about how far a peak moves when the limits are doubled
_MOST_ENTRIES = 1e7  # each point is a dense column, so a large LP gets fewer of them
_LEAST_SHARE = 0.1
_MOST_RATIO = 1e5  # a θ whose likelihood ratio is greater lies beyond the chain's reach, and would wreck the scaling

Span = tuple[float, float]


def first_terms_suffice(problem: Problem) -> bool:
    """Whether no other θ can bind, whatever the limits are.

    Between two points whose likelihood ratio is monotone, with samples counted between them, the optimal test is
    monotone. Its errors then fall with the distance from the facing ends.
    """
    if not is_open_ended(problem):
        return True
    hypotheses, dynamics = problem.hypotheses, dynamics_of(problem)
    if (
        len(hypotheses) > 2
        or not is_classical(problem)
        or is_worst(problem.objective)
        or not (len(dynamics.labels) == 1 or not dynamics.support.is_continuous(problem.horizon))
    ):
        return False
    for requirement in requirements_of(problem):
        if len(requirement.pieces) != 1 or (requirement.baselines and np.ptp(requirement.baselines)):
            return False
    ends = [*facing_ends(hypotheses, 0), *facing_ends(hypotheses, 1)]
    counted = [measure.theta for measure in objective_blends(hypotheses, problem.objective)[0]]
    return all(theta is not None and min(ends) <= theta <= max(ends) for theta in counted)


def with_further_terms(problem: Problem, grid: Discretisation, coefficients: Array) -> Discretisation:
    """With a ladder across each range, whose rungs lie closest around the terms that have a price."""
    if first_terms_suffice(problem):
        return grid
    terms, priced = grid.terms, coefficients > 0
    spanning = [requirement for requirement in requirements_of(problem) if not requirement.is_single]
    entries = (len(spanning) + is_worst(problem.objective)) * (_ACROSS + _AROUND) * grid.chain.states
    share = float(np.clip(_MOST_ENTRIES / entries, _LEAST_SHARE, 1))
    limits, objectives = [], []
    for requirement in spanning:
        binding = [
            at
            for (r, at), binds in zip(terms.limits, priced, strict=False)
            if binds and r.identity == requirement.identity
        ]
        limits += _further_limits(problem, requirement, binding, share)
    if is_worst(problem.objective):
        longest = [next(iter(blend)) for blend in terms.objectives]
        binding = [at for at, binds in zip(longest, priced[len(terms.limits) :], strict=True) if binds]
        thetas = _thetas(problem, problem.likelihood.parameter_range, binding, share)
        objectives = [{Measure(theta=theta): 1.0} for theta in thetas if space_of(problem.likelihood).admits(theta)]
    wide = discretise(problem, grid.mesh, terms.extended(limits, objectives), grid)
    return discretise(problem, grid.mesh, _within_reach(wide, terms), wide)


def _further_limits(problem: Problem, requirement: Requirement, binding: list[Measure], share: float) -> list[Term]:
    """With both a region and a range of baselines, only the facing ends and the θ that bind get every baseline."""
    points: list[tuple]
    if not (requirement.baselines and np.ptp(requirement.baselines)):
        baseline = requirement.baselines and requirement.baselines[0]
        thetas: Iterable = [theta for piece in requirement.pieces for theta in _thetas(problem, piece, binding, share)]
        points = [(theta, baseline) for theta in thetas]
    else:
        ends = leading_thetas(problem, requirement)
        thetas = dict.fromkeys([*ends, *(at.theta for at in binding)]) or [None]
        points = [
            (theta, baseline)
            for theta in thetas
            for baseline in _ladder(
                requirement.baselines, [at.baseline for at in binding if at.theta == theta], share / len(thetas)
            ).tolist()
        ]
    return [
        Term.at(requirement, *point)
        for point in points
        if point[0] is None or space_of(problem.likelihood).admits(*point)
    ]


def _thetas(problem: Problem, span: Span, binding: list[Measure], share: float) -> list[float]:
    """Within `span`, wherever the reference mixture has mass."""
    marks = np.array([at.theta for at in binding if at.theta is not None and span[0] <= at.theta <= span[1]])
    reached = np.concatenate(
        [marks, *(part.prior.quantile_ladder[1][[2, -3]] for part in dynamics_of(problem).components)]
    )
    low, high = np.clip([reached.min(), reached.max()], *span).tolist()
    if low == high:
        return []
    space = space_of(problem.likelihood)
    ends = space.link(np.array([space.floored(low, high), high]))
    thetas = space.unlink(_ladder(ends, space.link(marks).tolist(), share))
    return [theta for theta in _rounded(thetas, high - low).tolist() if span[0] <= theta <= span[1]]


def _ladder(span: Span, marks: Sequence, share: float) -> Array:
    (low, high), centres = span, np.sort(np.array(marks, dtype=float))
    # Pricing closes in on a peak from both sides, and so leaves several terms for one.
    centres = centres[np.diff(centres, prepend=-np.inf) > _NEARBY * (high - low) / _AROUND]
    steps = max(round(share * _AROUND / 2 / max(len(centres), 1)), 1)
    offsets = _NEARBY * (high - low) * (np.arange(1, steps + 1) / (steps + 1)) ** 2
    around = np.add.outer(centres, np.r_[-offsets, offsets]).ravel()
    points = _rounded(np.r_[np.linspace(low, high, max(round(share * _ACROSS), 2) + 1), around], high - low)
    return points[(points >= low) & (points <= high)]


def _rounded(points: Array, width: float) -> Array:
    """To numbers that read well in the map, and that rounding errors in a solution do not move."""
    return np.unique(points.round(6 - int(np.floor(np.log10(width)))))


def _within_reach(wide: Discretisation, needed: Terms) -> Terms:
    rows = [*wide.chain.features, *(() if wide.chain.efforts is None else wide.chain.efforts)]
    remote = {key for key, row in zip(wide.terms.keys, rows, strict=False) if row.max() > _MOST_RATIO}
    limits = [limit for limit, key in zip(wide.terms.limits, wide.terms.keys, strict=False) if key not in remote]
    return needed.extended(limits, [blend for blend in wide.terms.objectives if tuple(blend) not in remote])
