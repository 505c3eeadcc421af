"""Putting the limits and the objective on a mesh, which makes it a chain."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jde_lp.dynamics.states import States
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.taper import Taper
from jde_lp.lp.budget import LEAST_PRICE, Budget
from jde_lp.lp.chain import Chain
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.limits import Identity, Requirement
from jde_lp.model.losses import Loss
from jde_lp.model.measures import Blend, Measure
from jde_lp.model.problem import Problem, allowed_decisions, covered_range, objective_of, overlapping_rivals
from jde_lp.model.terms import Term, Terms, safeguard_limits
from jde_lp.support.arrays import Array

# Beside a cover, a state's MSE, or an overlapping rival's error, is not counted if it is below this share of its limit,
# so that all together are too. Avoiding it would gain nothing that shows, yet make the test err at every θ further out.
_REMOTE = 3e-7
WEIGHT_ELSEWHERE = 0.003  # beside the objective's 1; the gap of a design may be about this much too high
_FIRST_TIE_WEIGHT = 1e-3  # for a whole horizon of samples, beside an objective of ordinary size
_TIES_BESIDE_WORST = 0.04  # of that; much more would mostly cost too much, and much less is lost in the search's gap
_GRAINS = 1000  # in the scale of such an objective, which is often a small part of it
_LEAST_ERROR = 0.01  # stands in where no probability is limited


@dataclass(frozen=True)
class Adjustments:
    """How an LP differs from its problem.

    Attributes:
        margins: by a requirement's identity, the share of its bound that is held back for the mesh's own error.
        tapers: likewise, a further share that depends on θ.
        reserve: the share of each limit over a range that is held back for the θ between those that are priced.
        tie_weight: of the mean E[τ] in an objective that leaves many ties, so that they go to the shorter test.
    """

    margins: dict[Identity, float] = field(default_factory=dict)
    tapers: dict[Identity, Taper] = field(default_factory=dict)
    reserve: float = 0.0
    tie_weight: float = _FIRST_TIE_WEIGHT

    def held_back(self, terms: Terms) -> Array:
        """The share of each limit's bound, in all."""
        flat = np.array([self.margins.get(r.identity, 0.0) for r in terms.requirements])
        local = [self.tapers[r.identity].at(at.theta) if r.identity in self.tapers else 0.0 for r, at in terms.limits]
        shares = flat + (1 - flat) * local
        return shares + (1 - shares) * [0.0 if r.is_single else self.reserve for r in terms.requirements]


@dataclass(frozen=True)
class Discretisation:
    """A chain together with what its states and its coefficients stand for."""

    mesh: Mesh
    terms: Terms
    chain: Chain
    budget: Budget
    adjustments: Adjustments

    def bound_of(self, requirement: Requirement) -> float:
        """What its loss may reach on this chain."""
        return requirement.bound * (1 - self.adjustments.margins.get(requirement.identity, 0.0))

    @property
    def held_back(self) -> Array:
        return self.adjustments.held_back(self.terms)


def discretise(
    problem: Problem, mesh: Mesh, terms: Terms, earlier: Discretisation | None = None, **changes: Any
) -> Discretisation:
    """`earlier` is on the same states. Its rows serve again, and so do its `Adjustments`, but for these `changes`."""
    adjustments = replace(earlier.adjustments if earlier else Adjustments(), **changes)
    tie_effort = _TIES_BESIDE_WORST * adjustments.tie_weight * _leaves_samples_free(problem)
    known, states = _rows_of(earlier, tie_effort) if earlier else {}, mesh.view()
    if earlier and earlier.terms.limits == terms.limits:
        features = earlier.chain.features
    else:
        features = np.empty((len(terms.limits), mesh.states))
        for row, term, key in zip(features, terms.limits, _row_keys(terms), strict=False):
            row[:] = known[key] if key in known else feature_of(problem, term, states)
    loss, efforts, stakes, scale = objective_of(problem).loss, None, None, float(mesh.counts[-1])
    if tie_effort or not (loss.accrues and _is_reference(mesh, terms)):
        efforts, elsewhere = np.empty((len(terms.objectives), mesh.states)), _elsewhere(problem)
        for row, blend in zip(efforts, terms.objectives, strict=True):
            key = tuple(blend)
            row[:] = known[key] if key in known else states.ratio(blend) + states.ratio(elsewhere) + tie_effort
        if not loss.accrues:
            elsewhere = elsewhere if loss.is_length else {}
            stakes = np.array([_stakes(loss, blend | elsewhere, states) for blend in terms.objectives])
            scale = 1.0 if loss.is_probability else _typical(stakes[0], efforts[0])
            efforts *= adjustments.tie_weight * scale / mesh.counts[-1]
    # Mirror images share a price, so each has half.
    grain = 1.0 if stakes is None else scale / _GRAINS
    least = grain * LEAST_PRICE / 2 / allowances(terms) * [r.loss.is_probability for r in terms.requirements]
    chain = Chain(
        counts=mesh.counts,
        allowed=allowed_actions(problem, mesh),
        transitions=mesh.transitions,
        features=features,
        loss=loss_matrix(terms),
        scale=scale,
        efforts=efforts,
        stakes=stakes,
        tie_effort=tie_effort,
        least_coefficients=least,
        least_effort=grain * LEAST_PRICE / float(mesh.counts[-1]),
    )
    budget = _budget(mesh, terms, adjustments.held_back(terms), scale)
    return Discretisation(mesh, terms, chain, replace(budget, grain=grain), adjustments)


def _leaves_samples_free(problem: Problem) -> bool:
    """A third hypothesis or an MSE limit needs samples far from the worst θ. Those are free, up to the worst E[τ]."""
    objective, hypotheses = objective_of(problem), problem.hypotheses
    is_needed_elsewhere = len(hypotheses) > 2 or any(map(limits_estimate, hypotheses))
    return objective.loss.accrues and bool(objective.pieces) and is_needed_elsewhere


def _row_keys(terms: Terms) -> list[tuple]:
    return [(r.identity, r.loss, measure) for r, measure in terms.limits]


def _rows_of(grid: Discretisation, tie_effort: float) -> dict[tuple, Array]:
    rows = dict(zip(_row_keys(grid.terms), grid.chain.features, strict=True))
    if grid.chain.efforts is None or grid.chain.stakes is not None or grid.chain.tie_effort != tie_effort:
        return rows
    return rows | dict(zip(map(tuple, grid.terms.objectives), grid.chain.efforts, strict=True))


def _stakes(loss: Loss, blend: Blend, states: States) -> Array:
    return sum((np.outer(part.by_decision, states.expected(part, blend)) for part in loss.parts), np.zeros(1))


def _typical(stakes: Array, ratio: Array) -> float:
    return float(stakes.max(axis=0).sum() / ratio.sum()) or 1.0


def allowed_actions(problem: Problem, mesh: Mesh) -> Array:
    """The mask, actions × states: what the model allows at each look, less what the mesh bars."""
    by_stage = np.c_[allowed_decisions(problem, mesh.counts), mesh.counts < mesh.counts[-1]]
    allowed = np.repeat(np.ascontiguousarray(by_stage.T), np.diff(mesh.transitions.offsets), axis=1)
    if mesh.fringe is not None:
        allowed[-1] &= ~mesh.fringe
    if mesh.barred is not None:
        allowed &= ~mesh.barred
    return allowed


def feature_of(problem: Problem, term: Term, states: States) -> Array:
    requirement = term.requirement
    loss = states.expected(requirement.loss, term.law)
    if requirement.hypothesis is not None:
        own = problem.hypotheses[requirement.hypothesis]
        overlaps = any(own in overlapping_rivals(problem, hypothesis) for hypothesis in problem.hypotheses)
        if overlaps or (requirement.loss.judges_estimate and covered_range(problem, own)):
            loss = loss * (loss > _REMOTE * requirement.bound)
    return requirement.weight * loss


def _elsewhere(problem: Problem) -> Blend:
    """Length costs a little at every baseline that is safeguarded. Otherwise the rule would idle there."""
    measures = [term.measure for term in safeguard_limits(problem)]
    return {measure: WEIGHT_ELSEWHERE / len(measures) for measure in measures}


def loss_matrix(terms: Terms) -> Array:
    return np.array([requirement.loss.by_decision for requirement in terms.requirements]).T


def allowances(terms: Terms) -> Array:
    return np.array([requirement.weight * requirement.bound for requirement, _ in terms.limits])


def _is_reference(mesh: Mesh, terms: Terms) -> bool:
    """Whether the objective's measure is the chain's own, so that its likelihood ratio is 1."""
    own, blend = mesh.dynamics.reference_blend(), terms.objectives[0]
    same_parts = len(terms.objectives) == 1 and own.keys() == blend.keys()
    return same_parts and all(abs(own[measure] - share) < 1e-14 for measure, share in blend.items())


def _budget(mesh: Mesh, terms: Terms, held_back: Array, scale: float) -> Budget:
    bounds, keys = allowances(terms) * (1 - held_back), terms.keys[: len(terms.limits)]
    first = {key: place for place, key in reversed(list(enumerate(keys)))}
    if mesh.mirror:
        images = [(own, int(mesh.partner[own.hypothesis])) for own, _ in keys]
        keys = [(own._replace(hypothesis=m), Measure(m)) for own, m in images]
    twins = np.array([first[key] for key in keys])
    shared = bounds * (1 + (twins != np.arange(len(twins))))
    of_errors = shared[[r.loss.is_probability for r in terms.requirements]]
    return Budget.of(bounds, twins, terms.labels, float(of_errors.min() if len(of_errors) else _LEAST_ERROR), scale / 8)
