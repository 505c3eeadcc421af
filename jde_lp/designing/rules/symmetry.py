"""A symmetric rule for a two-sided or equivalence test whose hypotheses are each their own mirror image.

The mean of an optimal rule and its mirror image is optimal too, but a solver returns a vertex, and a grid's nodes need
not be symmetric.
"""

from dataclasses import replace

import numpy as np

from jde_lp.grid.discretise import Discretisation
from jde_lp.grid.frozen import FrozenMesh
from jde_lp.grid.mesh import Mesh
from jde_lp.lp.certificate import Solution
from jde_lp.lp.induction import evaluate
from jde_lp.model.figure import Figure
from jde_lp.model.likelihood import space_of
from jde_lp.model.measures import facing_ends
from jde_lp.model.problem import Problem, objective_of, own_figures
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.arrays import Array

_ROUNDING = 1e-6  # relative: 1 / 1.25 may be typed as 0.8, but 1 / 1.3 only to some digits


def centre_of(problem: Problem, grid: Discretisation) -> float | None:
    """The θ about which the model is symmetric, if it is."""
    hypotheses, space, dynamics = problem.hypotheses, space_of(problem.likelihood), grid.mesh.dynamics
    has_two_pieces = any(len(hypothesis.pieces) > 1 for hypothesis in hypotheses)
    if not (has_two_pieces and dynamics.at_theta and len(dynamics.labels) == 1) or any(h.prior for h in hypotheses):
        return None
    ends = [space.link(np.array(facing_ends(hypotheses, m))) for m, own in enumerate(hypotheses) if own.region]
    centre, width = float(ends[0].mean()), float(np.ptp(np.concatenate(ends)))
    if max(np.abs(own + own[::-1] - 2 * centre).max() for own in ends) > _ROUNDING * width:
        return None
    figures = [objective_of(problem), *own_figures(problem)]
    if not all(_is_even(problem, figure, centre, width) for figure in figures):
        return None
    n, thetas = int(grid.mesh.counts[-1]), space.unlink(centre + np.array([[0], [-0.5], [0.5]]) * width)
    if n < 2:  # one observation of a t-test estimates nothing
        return None
    middle, first = _middle(grid.mesh, n, float(thetas[0, 0])), grid.mesh.axes(len(grid.mesh.counts) - 1)[0][0]
    statistic = dynamics.coordinates.from_grid(n, middle + (first - middle) * np.array([[0.5, 0.1, -0.1, -0.5]]))
    at_centre, below, above = dynamics.at_theta.log_likelihood(n, statistic, thetas)
    is_even = np.allclose(below - at_centre, (above - at_centre)[::-1], rtol=100 * _ROUNDING, atol=0)
    return float(thetas[0, 0]) if is_even else None


def mirror_images(mesh: Mesh, centre: float | None) -> Array | None:
    """Of each state of an exact lattice, or itself where the image is too unlikely to be a state."""
    if centre is None or not mesh.exact or isinstance(mesh, FrozenMesh):
        return None
    images = np.arange(mesh.states)
    for stage, here in list(enumerate(mesh.transitions.stages))[1:]:
        (nodes,), own = mesh.axes(stage), images[here].copy()
        place = round(2 * _middle(mesh, int(mesh.counts[stage]), centre) - 2 * nodes[0]) - np.arange(len(nodes))
        images[here] = np.where((place >= 0) & (place < len(nodes)), here.start + place, own)
    return images


def averaged_with_its_image(grid: Discretisation, solution: Solution, images: Array) -> Solution:
    """As if a fair coin chose between the two before the test began."""
    chain, policy, visits = grid.chain, solution.policy, solution.outcome.visits
    differs = policy.action != policy.action[images]
    differs[policy.mixed] = differs[images[policy.mixed]] = True
    states, chances = np.flatnonzero(differs), policy.all_chances(chain.decisions)
    weights = sum(chances[side] * (visits[side, None] + 1e-300) for side in (states, images[states]))
    policy = policy.with_weights(states, weights * chain.allowed[:, states].T)
    outcome = evaluate(chain, policy)
    return replace(solution, policy=policy, outcome=outcome, excess=grid.budget.excess(outcome.losses))


def with_symmetric_edges(problem: Problem, mesh: Mesh, rule: Rule, centre: float) -> Rule:
    """Of a continuous statistic: each pair of boundaries at their mean distance from the centre."""
    regions, coordinates = list(rule.regions), mesh.dynamics.coordinates
    for look, (n, own) in enumerate(zip(np.asarray(problem.looks).tolist(), rule.regions, strict=True)):
        if n and mesh.dynamics.support.is_continuous(n) and np.array_equal(own.choice, own.choice[::-1]):
            edges = coordinates.to_grid(n, own.edges[0][None])
            even = _middle(mesh, n, centre) + (edges - edges[:, ::-1]) / 2
            if not np.allclose(edges, even, rtol=0, atol=1e-9 * np.abs(edges - even[:, ::-1]).max(initial=0)):
                regions[look] = Regions((coordinates.from_grid(n, even)[0],), own.choice)
    return Rule(regions, rule.chances)


def _middle(mesh: Mesh, n: int, centre: float) -> float:
    """The statistic, in the grid's coordinates, that estimates this θ."""
    assert mesh.dynamics.at_theta
    return float(mesh.dynamics.coordinates.to_grid(n, mesh.dynamics.at_theta.statistic_of(n, np.array([centre])))[0, 0])


def _is_even(problem: Problem, figure: Figure, centre: float, width: float) -> bool:
    points = sorted((at.theta, share) for at, share in figure.blend) or [(end, 1.0) for end in figure.thetas or ()]
    if (is_uneven := figure.loss.reads_statistic or figure.loss.reads_theta) or figure.thetas == (-np.inf, np.inf):
        return not is_uneven
    thetas, shares = np.array(points).T
    with np.errstate(divide="ignore", invalid="ignore"):
        places = space_of(problem.likelihood).link(thetas) - centre
    return np.allclose(places, -places[::-1], rtol=0, atol=_ROUNDING * width) and np.allclose(shares, shares[::-1])
