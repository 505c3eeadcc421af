"""Measures on θ, and the ones that stand for the hypotheses and for the objective."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.hypothesis import Hypothesis, is_only_decision
from jde_lp.model.objective import Objective, is_worst
from jde_lp.model.wish import Wish
from jde_lp.support import checks
from jde_lp.support.arrays import Array


class Measure(NamedTuple):
    """The prior of the hypothesis with this index, or else a single θ.

    `baseline` fixes a nuisance parameter; without it the family averages over that.
    """

    hypothesis: int | None = None
    theta: float | None = None
    baseline: float | None = None


Blend = dict[Measure, float]  # weights that sum to 1


def probabilities(hypotheses: Sequence[Hypothesis]) -> Array:
    """p(H_m). What is only a decision has none."""
    weights = np.array([0.0 if is_only_decision(hypothesis) else hypothesis.probability for hypothesis in hypotheses])
    return weights / weights.sum()


def extents(hypothesis: Hypothesis) -> tuple[tuple[float, float], ...]:
    """The pieces of its region, or else the bulk of its prior."""
    if hypothesis.pieces or hypothesis.prior is None:
        return hypothesis.pieces
    return (hypothesis.prior.bulk,)


def extent(hypothesis: Hypothesis) -> tuple[float, ...]:
    """The ends of its `extents`."""
    return tuple(end for piece in extents(hypothesis) for end in piece)


def span(hypothesis: Hypothesis) -> tuple[float, float]:
    """From the least θ that it allows to the greatest."""
    return hypothesis.spans[0][0], hypothesis.spans[-1][1]


def least_gap(hypotheses: Sequence[Hypothesis]) -> float:
    """Between the spans of neighbours; negative where they overlap."""
    return min(above[0] - below[1] for below, above in pairwise(sorted(s for h in hypotheses for s in h.spans)))


def facing_ends(hypotheses: Sequence[Hypothesis], m: int) -> list[float]:
    """The ends of H_m's region beyond which a rival lies. Errors are usually worst there."""
    rivals = np.array([piece for rival in hypotheses if rival is not hypotheses[m] for piece in extents(rival)])
    borders, ends = [-np.inf, *extent(hypotheses[m]), np.inf], []
    for gap in zip(borders[::2], borders[1::2], strict=True):
        if ((rivals[:, 0] < gap[1]) & (rivals[:, 1] > gap[0])).any():
            ends += [end for end in gap if np.isfinite(end)]
    return sorted(set(ends)) or [float(rivals[0].mean())]  # a rival's prior inside the region


def marks_of(hypotheses: Sequence[Hypothesis], m: int) -> list[float]:
    """Where a hypothesis is told from its rivals: its region's facing ends, or else its prior's median."""
    if not (hypothesis := hypotheses[m]).spans:
        return []
    return facing_ends(hypotheses, m) if hypothesis.region else hypothesis.prior.at_score(np.zeros(1)).tolist()


def stand_in(hypotheses: Sequence[Hypothesis], m: int) -> Blend:
    """What "given H_m" means: its prior, or else its facing ends in equal parts."""
    if hypotheses[m].prior is not None:
        return {Measure(m): 1.0}
    if is_only_decision(hypotheses[m]):
        return {}
    ends = facing_ends(hypotheses, m)
    return {Measure(theta=end): 1 / len(ends) for end in ends}


def average_hypothesis(hypotheses: Sequence[Hypothesis]) -> Blend:
    return blended([(p, stand_in(hypotheses, m)) for m, p in enumerate(probabilities(hypotheses).tolist())])


def objective_blends(hypotheses: Sequence[Hypothesis], objective: Objective | None) -> list[Blend]:
    """The objective is its greatest figure under any of these. For "worst" they are only the first candidates."""
    if is_worst(objective):
        return [{Measure(theta=theta): 1.0} for theta in between_hypotheses(hypotheses)]
    return [blend_of(hypotheses, objective or Objective())]


def blend_of(hypotheses: Sequence[Hypothesis], wish: Wish) -> Blend:
    """The law of a figure that is an average."""
    if wish.under is not None:
        names = [hypothesis.name for hypothesis in hypotheses]
        m = names.index(wish.under if wish.under in names else checks.choice(wish.under, "under", names))
        if hypotheses[m].prior is None:
            raise InputError(
                f"under = {names[m]!r} averages over its prior, and it has none. Give values of θ in at instead.",
                code="no_prior",
                field="under",
            )
        return {Measure(m): 1.0}
    if wish.at is None:
        return average_hypothesis(hypotheses)
    weights = wish.weights or [1.0] * len(wish.at)
    return blended([(w, {Measure(theta=theta): 1.0}) for theta, w in zip(wish.at, weights, strict=True) if w])


def blended(parts: Sequence[tuple[float, Blend]]) -> Blend:
    total, blend = sum(weight for weight, _ in parts), Blend()
    for weight, part in parts:
        for measure, share in part.items():
            blend[measure] = blend.get(measure, 0.0) + share * weight / total
    return blend


def nodes_of(hypotheses: Sequence[Hypothesis], blend: Blend, points: int = 19) -> tuple[Array, Array]:
    """Values of θ with their weights. Each prior gets this many."""
    parts, scores = [], np.linspace(-4.5, 4.5, points)
    density = np.exp(-(scores**2) / 2)
    for measure, share in blend.items():
        if measure.hypothesis is None:
            parts.append(np.array([[measure.theta], [share]]))
        else:
            prior = hypotheses[measure.hypothesis].prior
            parts.append(np.array([prior.at_score(scores), share * density / density.sum()]))
    theta, weights = np.concatenate(parts, axis=1)
    return theta, weights


def between_hypotheses(hypotheses: Sequence[Hypothesis]) -> list[float]:
    """Points in each gap between neighbouring hypotheses, where tests take longest."""
    gaps = [(below[1], above[0]) for below, above in pairwise(sorted(e for h in hypotheses for e in extents(h)))]
    gaps = [(start if np.isfinite(start) else stop, stop if np.isfinite(stop) else start) for start, stop in gaps]
    return sorted({start + share * (stop - start) for start, stop in gaps for share in (0.35, 0.5, 0.65)})
