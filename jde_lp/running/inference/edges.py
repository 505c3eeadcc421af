"""Where a hypothesis faces its rivals: what a p-value is against, and where power is taken."""

import math
from typing import NamedTuple

import numpy as np

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import space_of
from jde_lp.model.measures import facing_ends
from jde_lp.model.order import pieces_along_theta
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

_PRIOR_SCORES = np.linspace(-5, 5, 81)  # a trapezoid rule in the normal score is dense at a prior's ends


class Piece(NamedTuple):
    """A hypothesis, or one of the two pieces of its region."""

    middle: float
    hypothesis: int


class Edge(NamedTuple):
    """Rising values of θ with their weights, and the side of them (+1 or −1) on which a rival lies."""

    thetas: tuple[float, ...]
    weights: tuple[float, ...]
    direction: int

    @classmethod
    def at(cls, theta: float, direction: int) -> "Edge":
        return cls((theta,), (1.0,), direction)

    @property
    def median(self) -> float:
        return self.thetas[len(self.thetas) // 2]

    @property
    def arrays(self) -> tuple[Array, Array]:
        return np.array(self.thetas), np.array(self.weights)


def pieces_of(problem: Problem) -> list[Piece]:
    """In the order of their middles, which hypotheses that overlap have too."""
    claimed = [Piece(middle, m) for m, h in enumerate(problem.hypotheses) for middle in _middles(problem, h)]
    decisions = [Piece(at, m) for at, _, m in pieces_along_theta(problem) if not problem.hypotheses[m].spans]
    return sorted(claimed + decisions)


def edges_of(problem: Problem, m: int) -> list[Edge]:
    """H_m as its error limit sees it: at its region's facing ends, at its point, or else over its whole prior."""
    hypothesis, pieces = problem.hypotheses[m], pieces_of(problem)
    if not hypothesis.spans:  # it is only a decision
        return []
    places = [place for place, piece in enumerate(pieces) if piece.hypothesis == m]
    sides = [
        (own, side)
        for own, place in enumerate(places)
        for side in (-1, 1)
        if 0 <= place + side < len(pieces) and place + side not in places
    ]
    if len(places) > 1:
        return [Edge.at(hypothesis.pieces[own][side > 0], side) for own, side in sides]
    if hypothesis.region:
        ends = [end for end in facing_ends(problem.hypotheses, m) if math.isfinite(end)] or [pieces[places[0]].middle]
        return [Edge.at(ends[-1 if side > 0 else 0], side) for _, side in sides]
    if hypothesis.prior.value is not None:
        return [Edge.at(hypothesis.prior.value, side) for _, side in sides]
    thetas, weights = hypothesis.prior.at_score(_PRIOR_SCORES), np.exp(-(_PRIOR_SCORES**2) / 2)
    return [Edge(tuple(thetas.tolist()), tuple((weights / weights.sum()).tolist()), side) for _, side in sides]


def nearest_edge(problem: Problem, m: int, theta: float) -> Edge:
    """Of two, the upper one if θ is not known."""
    edges, space = edges_of(problem, m), space_of(problem.likelihood)
    if len(edges) == 1:
        return edges[0]
    return edges[0] if theta < space.unlink(sum(space.link(edge.median) for edge in edges) / 2) else edges[1]


def _middles(problem: Problem, hypothesis: Hypothesis) -> list[float]:
    if hypothesis.prior is not None and len(hypothesis.pieces) < 2:
        return hypothesis.prior.at_score(np.zeros(1)).tolist()
    space = space_of(problem.likelihood)
    with np.errstate(divide="ignore", invalid="ignore"):
        links = [space.link(np.array(piece)) for piece in hypothesis.pieces]
    return [float(space.unlink(ends[np.isfinite(ends)].sum() / max(np.isfinite(ends).sum(), 1))) for ends in links]
