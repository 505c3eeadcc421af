"""Putting the limits and the objective on a mesh, which makes it a chain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from jde_lp.grid.mesh import Mesh
from jde_lp.grid.taper import Taper
from jde_lp.lp.budget import LEAST_PRICE, Budget
from jde_lp.lp.chain import Chain
from jde_lp.model.limits import Limit, Requirement, Terms, safeguard_limits
from jde_lp.model.measures import Blend, Measure
from jde_lp.model.problem import Problem, allowed_decisions, covered_range, overlapping_rivals
from jde_lp.support.arrays import Array

Weigh = Callable[[Measure], tuple[Array, Array | float]]

# Beside a cover, a state's MSE, or an overlapping rival's error, is not counted if it is below this share of its limit,
# so that all together are too. Avoiding it would gain nothing that shows, yet make the test err at every θ further out.
_REMOTE = 3e-7
WEIGHT_ELSEWHERE = 0.003  # beside the objective's 1; the gap of a design may be about this much too high


@dataclass(frozen=True)
class Discretisation:
    """A chain together with what its states and its coefficients stand for.

    Attributes:
        margins: by a requirement's identity, the share of its bound that is held back for the mesh's own error.
        tapers: likewise, a further share that depends on θ.
    """

    mesh: Mesh
    terms: Terms
    chain: Chain
    budget: Budget
    margins: dict[tuple, float] = field(default_factory=dict)
    tapers: dict[tuple, Taper] = field(default_factory=dict)

    def bound_of(self, requirement: Requirement) -> float:
        """What its loss may reach on this chain."""
        return requirement.bound * (1 - self.margins.get(requirement.identity, 0.0))

    @property
    def held_back(self) -> Array:
        """The share of each limit's bound, by its margin and its taper together."""
        return _held_back(self.terms, self.margins, self.tapers)


def discretise(
    problem: Problem,
    mesh: Mesh,
    terms: Terms,
    earlier: Discretisation | None = None,
    tapers: dict[tuple, Taper] | None = None,
) -> Discretisation:
    """`earlier` is on the same states. It has rows that need not be computed again, and its margins and tapers stay."""
    known: dict[tuple, Array] = {}
    if earlier:
        rows = [*earlier.chain.features, *(() if earlier.chain.efforts is None else earlier.chain.efforts)]
        known = dict(zip(earlier.terms.keys, rows, strict=False))
    weigh, keys, count = cache(mesh.weigh), terms.keys, len(terms.limits)
    features, efforts = np.empty((count, mesh.states)), None
    for row, limit, key in zip(features, terms.limits, keys, strict=False):
        row[:] = known[key] if key in known else feature_of(problem, limit, weigh)
        row[mesh.transitions.offsets[np.searchsorted(mesh.counts, limit.requirement.until, side="right")] :] = 0
    if not _is_reference(mesh, terms):
        efforts = np.empty((len(terms.objectives), mesh.states))
        for row, blend, key in zip(efforts, terms.objectives, keys[count:], strict=True):
            row[:] = known[key] if key in known else effort_of(blend, weigh) + effort_elsewhere(problem, weigh)
    allowed, margins = allowed_actions(problem, mesh), earlier.margins if earlier else {}
    tapers = earlier.tapers if earlier else tapers or {}
    # Mirror images share a price, so each has half.
    least = LEAST_PRICE / 2 / allowances(terms) * [not limit.requirement.is_mse for limit in terms.limits]
    least_effort = LEAST_PRICE / float(mesh.counts[-1])
    chain = Chain(mesh.counts, allowed, mesh.transitions, features, loss_matrix(terms), efforts, least, least_effort)
    return Discretisation(mesh, terms, chain, _budget(mesh, terms, _held_back(terms, margins, tapers)), margins, tapers)


def allowed_actions(problem: Problem, mesh: Mesh) -> Array:
    """The mask, actions × states: what the model allows at each look, less what the mesh bars."""
    by_stage = np.c_[allowed_decisions(problem, mesh.counts), mesh.counts < mesh.counts[-1]]
    allowed = np.repeat(np.ascontiguousarray(by_stage.T), np.diff(mesh.transitions.offsets), axis=1)
    if mesh.fringe is not None:
        allowed[-1] &= ~mesh.fringe
    if mesh.barred is not None:
        allowed &= ~mesh.barred
    return allowed


def feature_of(problem: Problem, limit: Limit, weigh: Weigh) -> Array:
    requirement, (ratio, squared_error) = limit.requirement, weigh(limit.measure)
    own, loss = problem.hypotheses[requirement.hypothesis], ratio * squared_error if requirement.is_mse else ratio
    overlaps = any(own in overlapping_rivals(problem, hypothesis) for hypothesis in problem.hypotheses)
    if overlaps or (requirement.is_mse and covered_range(problem, own)):
        loss = loss * (loss > _REMOTE * requirement.bound)
    return requirement.weight * loss


def effort_of(blend: Blend, weigh: Weigh) -> Array:
    return sum((share * weigh(part)[0] for part, share in blend.items()), np.zeros(1))


def effort_elsewhere(problem: Problem, weigh: Weigh) -> Array:
    """Samples cost a little at every baseline that is safeguarded. Otherwise the rule would idle there."""
    measures = [limit.measure for limit in safeguard_limits(problem)]
    return effort_of({measure: WEIGHT_ELSEWHERE / len(measures) for measure in measures}, weigh)


def loss_matrix(terms: Terms) -> Array:
    return np.array([limit.requirement.loss for limit in terms.limits]).T


def allowances(terms: Terms) -> Array:
    return np.array([requirement.weight * requirement.bound for requirement, _ in terms.limits])


def _is_reference(mesh: Mesh, terms: Terms) -> bool:
    """Whether the objective's measure is the chain's own, so that its likelihood ratio is 1."""
    own, blend = mesh.dynamics.reference_blend(), terms.objectives[0]
    same_parts = len(terms.objectives) == 1 and own.keys() == blend.keys()
    return same_parts and all(abs(own[measure] - share) < 1e-14 for measure, share in blend.items())


def _held_back(terms: Terms, margins: dict[tuple, float], tapers: dict[tuple, Taper]) -> Array:
    flat = np.array([margins.get(requirement.identity, 0.0) for requirement, _ in terms.limits])
    local = np.array([tapers[r.identity].at(at.theta) if r.identity in tapers else 0.0 for r, at in terms.limits])
    return flat + (1 - flat) * local


def _budget(mesh: Mesh, terms: Terms, held_back: Array) -> Budget:
    requirements, bounds = [limit.requirement for limit in terms.limits], allowances(terms) * (1 - held_back)
    twins = np.arange(len(bounds))
    if mesh.mirror:
        places = {requirement.identity: place for place, requirement in enumerate(requirements)}
        twins = np.array([places[int(mesh.partner[r.hypothesis]), r.key, None, r.look] for r in requirements])
    of_errors = (bounds * (1 + (twins != np.arange(len(twins)))))[[not r.is_mse for r in requirements]]
    return Budget.of(bounds, twins, terms.labels, float(of_errors.min()), float(mesh.counts[-1]) / 8)
