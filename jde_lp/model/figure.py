"""A figure is a loss at the stop, averaged under a law. Limits, the objective and all that a design reports are one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from jde_lp.model.likelihood import space_of
from jde_lp.model.losses import Loss
from jde_lp.model.measures import Blend, Measure, between_hypotheses, blend_of, extent
from jde_lp.model.wish import WORST, Wish, kind_of
from jde_lp.support.arrays import Array

Span = tuple[float, float]

_FIRST_POINTS = 5  # across a range


@dataclass(frozen=True, kw_only=True)
class Figure:
    """Attributes:
    blend: the measures under which the loss is averaged, with their weights.
    pieces: instead, the figure is the greatest at any θ of these ranges.
    baselines: likewise, at any value of a nuisance parameter in this range.
    hypothesis: the one whose prior or region this law is, if any.
    """

    loss: Loss
    blend: tuple[tuple[Measure, float], ...] = ()
    pieces: tuple[Span, ...] = ()
    baselines: Span | None = None
    hypothesis: int | None = None

    @property
    def content(self) -> tuple:
        """The same in a figure and in any limit on it."""
        return self.loss, self.blend, self.pieces, self.baselines

    @property
    def thetas(self) -> Span | None:
        """From the least θ of its pieces to the greatest."""
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else None

    @property
    def is_single(self) -> bool:
        """Whether one law is all that it asks for."""
        return all(span is None or span[0] == span[1] for span in (self.thetas, self.baselines))

    def has(self, theta: float) -> bool:
        return any(low <= theta <= high for low, high in self.pieces)

    def law_at(self, theta: float | None, baseline: float | None) -> Blend:
        """At this point of its ranges."""
        if theta is not None:
            return {Measure(None, theta, baseline): 1.0}
        return {measure._replace(baseline=baseline): share for measure, share in self.blend}


class Peak(NamedTuple):
    """A figure's value, and where in its ranges it has that. NaN if it is not known."""

    value: float
    theta: float | None = None
    baseline: float | None = None


class Gauge(Protocol):
    """What measures one rule: a chain, its stopped law, or whatever else can follow it."""

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]: ...

    def run_length(self) -> Array:
        """P(τ = n | H_m), looks × hypotheses."""

    def central_error(self, m: int) -> Peak:
        """The greatest error at any θ in the central 95 % of this hypothesis's prior."""


def figure_of(problem: Any, wish: Wish) -> Figure:
    loss = kind_of(wish).stated(wish, problem)
    if span := (-math.inf, math.inf) if wish.at == WORST else getattr(wish, "over", None):
        return Figure(loss=loss, pieces=(span,))
    return Figure(loss=loss, blend=tuple(blend_of(problem.hypotheses, wish).items()))


def first_thetas(problem: Any, span: Span) -> list[float]:
    """Across a range that is no hypothesis's region, as far as the test does not only grow surer."""
    space, hypotheses = space_of(problem.likelihood), problem.hypotheses
    ends = [end for hypothesis in hypotheses for end in extent(hypothesis) if space.least < end < space.most]
    if span == (-math.inf, math.inf):
        return [theta for theta in sorted({*ends, *between_hypotheses(hypotheses)}) if space.admits(theta)]
    low, high = np.clip(space.around(min(ends), max(ends)) if ends else (space.least, space.most), *span).tolist()
    inner = [theta for theta in between_hypotheses(hypotheses) if low < theta < high]
    ladder = np.clip(space.spaced(low, high, _FIRST_POINTS)[1:-1], low, high).tolist()
    return [theta for theta in sorted({low, high, *ladder, *inner}) if space.admits(theta)]


def law_in_words(wish: Wish) -> str:
    """With a leading blank, or nothing for the average over the hypotheses."""
    if wish.under is not None:
        return f" under {wish.under!r}"
    if span := getattr(wish, "over", None):
        return f" over [{span[0]:g}, {span[1]:g}]"
    if wish.at == WORST:
        return " at the worst θ"
    return f" at {', '.join(f'{theta:g}' for theta in wish.at)}" if wish.at else ""
