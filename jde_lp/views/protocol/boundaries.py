"""A monotone rule as boundaries: for each verdict, where its interval begins and ends at each look."""

import math
from typing import NamedTuple

import numpy as np

from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.edges import pieces_of
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.support.arrays import Array


class Boundary(NamedTuple):
    """The verdict of the piece at this place along θ holds above the boundary (`side` +1), or below it (−1)."""

    name: str
    hypothesis: int
    place: int
    side: int


class Crossing(NamedTuple):
    """At one look, in terms of the statistic: the verdict is sure from `value` on, and from `coin_from` to there it has
    the chance `coin`. NaN where there is none.
    """

    value: float = math.nan
    coin_from: float = math.nan
    coin: float = math.nan


def boundaries_of(problem: Problem) -> list[Boundary]:
    """In their order along θ."""
    pieces, null = [piece.hypothesis for piece in pieces_of(problem)], null_of(problem)
    found: list[Boundary] = []
    for place, m in enumerate(pieces):
        for side in [1] * (place > 0) + [-1] * (place < len(pieces) - 1):
            if len(problem.names) > 2:
                name = f"{problem.names[m]} {'from' if side > 0 else 'to'}"
            else:
                half = "" if len(pieces) == 2 else "lower " if len(found) < 2 else "upper "
                name = half + ("futility" if m == null else "efficacy")
            found.append(Boundary(name, m, place, side))
    return found


def crossings(law: StoppedLaw, look: int, fixed: Array, boundaries: list[Boundary]) -> list[Crossing]:
    """Along the statistic's last axis, with the others at the values `fixed`."""
    regions, n, support = law.rule.regions[look], int(law.problem.looks[look]), law.dynamics.support
    rows = tuple(np.searchsorted(edges, at, side="right") for edges, at in zip(regions.edges, fixed, strict=False))
    (least, most), edges = support.extent(n)[-1], regions.edges[-1]
    ends = np.clip(np.r_[-np.inf, support.least_from(edges), np.inf], least, most + support.unit)
    occurs, direction = ends[:-1] < ends[1:], law.direction
    firsts, lasts = ends[:-1][occurs][::direction], (ends[1:] - support.unit)[occurs][::direction]
    chances = law.chances[regions.choice[rows][occurs][::direction]]
    is_split = boundaries[0].hypothesis == boundaries[-1].hypothesis

    def crossing(boundary: Boundary) -> Crossing:
        chance, borders = chances[:, boundary.hypothesis], firsts if boundary.side * direction > 0 else lasts
        if is_split and boundary in (boundaries[0], boundaries[-1]):  # each piece reaches from its end of the line
            chance = np.minimum.accumulate(chance[:: -boundary.side])[:: -boundary.side]
        chance, borders = chance[:: boundary.side], borders[:: boundary.side]
        first, sure = int((chance > 0).argmax()), np.flatnonzero(chance == 1)
        coin = (float(borders[first]), float(chance[first])) if 0 < chance[first] < 1 else ()
        return Crossing(float(borders[sure[0]]) if len(sure) else math.nan, *coin)

    return [crossing(boundary) for boundary in boundaries]
