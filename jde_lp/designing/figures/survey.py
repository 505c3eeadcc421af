"""Where over a range of θ, and of a nuisance parameter, a policy does worst."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jde_lp.dynamics import Masses, dynamics_of
from jde_lp.dynamics.parts import ThetaLaw
from jde_lp.dynamics.states import States
from jde_lp.grid.taper import Taper
from jde_lp.model.figure import Figure, Peak
from jde_lp.model.likelihood import space_of
from jde_lp.model.losses import Loss
from jde_lp.model.measures import Measure, facing_ends
from jde_lp.model.problem import Problem, covered_range, overlapping_rivals
from jde_lp.support.arrays import Array

_EVEN_POINTS, _COVER_POINTS, _ISLAND_POINTS = 25, 160, 400
_BASELINE_SPACING, _LEAST_BASELINES = 1.0, 7  # in deviations at the horizon, within which errors cannot rise and fall
_NEAR_END = 2.0 ** -np.arange(5, 15)  # shares of a region; a long test's errors change within a sliver of its end
_ZOOM_POINTS, _MOST_ZOOMS = 9, 8
_MOST_PEAKS = 12
_TAPER_USED, _BETWEEN_TAPERED = 0.3, 1e-4  # of a taper's margin, and of the bound; the real losses are checked later
_NEARLY = 0.9  # of the highest point so far, for a peak to be worth a closer look

Curve = Callable[[Array, Array | None], Array]  # (θ, baselines) -> values on their product


class Ends(NamedTuple):
    """Where a test ends, and the reference's chance (decisions × those places) of each decision there."""

    n: Array
    statistic: Array
    log_reference: Array
    decided: Array

    def where(self, chosen: Array) -> "Ends":
        index = np.flatnonzero(chosen)
        return Ends(*(part.take(index, axis=-1) for part in self))

    def states(self, problem: Problem) -> States:
        return States.of(dynamics_of(problem), self.n, self.statistic, self.log_reference)

    def losses(self, problem: Problem, loss: Loss) -> Masses:
        """The chances times a loss that is the same at every θ, where that is not 0."""
        stops = self.states(problem).under(Measure())
        mass = sum((part.by_decision @ self.decided * part.by_state(stops) for part in loss.parts), np.zeros(1))
        index = np.flatnonzero(mass)
        return Masses(*(part.take(index, axis=-1) for part in (*self[:3], mass)))


def worst_losses(
    problem: Problem,
    figure: Figure,
    ends: Ends,
    precision: float,
    taper: Taper | None = None,
    marks: Sequence[float] = (),
) -> list[Peak]:
    """The highest peaks first."""
    if figure.pieces:
        return worst_totals(problem, figure, ends.losses(problem, figure.loss), precision, taper, marks)
    ends = ends.where(figure.loss.by_decision @ ends.decided)
    states, baselines = ends.states(problem), figure.baselines and _baseline_ladder(problem, figure.baselines)

    def averaged(_: Array, baseline: Array | None) -> Array:
        fixed = [None] if baseline is None else baseline.tolist()
        return np.array([[states.mean(figure.loss, figure.law_at(None, own), ends.decided) for own in fixed]])

    return [peak._replace(theta=None) for peak in peaks_of(averaged, np.zeros(1), baselines, precision)]


def worst_totals(
    problem: Problem,
    figure: Figure,
    masses: Masses,
    precision: float,
    taper: Taper | None = None,
    marks: Sequence[float] = (),
    ceiling: Curve | None = None,
) -> list[Peak]:
    """The peaks of these masses' sum, cut off at a `ceiling`, over the figure's ranges. The θ in `marks` are tried too.

    With a `taper`, a loss counts for more where less of the bound is left. A part of that margin may be used between
    the priced θ, which spares most of them.
    """

    law, known = theta_law_of(problem), dict[float, Array]()

    def remembered(theta: Array) -> Array:
        """Each zoom comes back to three points of the last."""
        if fresh := [own for own in theta.tolist() if own not in known]:
            known.update(zip(fresh, law.totals(masses, np.array(fresh), None), strict=True))
        return np.array([known[own] for own in theta.tolist()])

    def at_thetas(theta: Array, baseline: Array | None) -> Array:
        admitted = space_of(problem.likelihood).admits(theta[:, None], None if baseline is None else baseline[None])
        left = 1 + _BETWEEN_TAPERED - (1 - _TAPER_USED) * taper.at(theta)[:, None] if taper else 1.0
        totals = remembered(theta) if baseline is None else law.totals(masses, theta, baseline)
        totals = np.where(admitted, totals / left, 0)
        if ceiling and (totals[tops := _marked_peaks(totals)[:, 0]] > ceiling(theta[tops], baseline)).any():
            return np.minimum(totals, ceiling(theta, baseline))
        return totals

    m, peaks, baselines = figure.hypothesis, [], figure.baselines and _baseline_ladder(problem, figure.baselines)
    for piece in figure.pieces:
        if m is None:
            ladder = np.clip(np.r_[_free_ladder(problem, piece), marks], *piece)
        else:
            ladder = np.r_[_region_ladder(problem, m, piece), _where_it_errs(problem, m, piece, masses)]
        peaks += peaks_of(at_thetas, np.unique(ladder), baselines, precision)
    return sorted(peaks, key=lambda peak: -peak.value)


def _free_ladder(problem: Problem, piece: tuple[float, float]) -> Array:
    """Across a range that is no hypothesis's region."""
    low, high = np.clip(_reach(problem), *piece).tolist()
    marks = np.unique([part.prior.value for part in dynamics_of(problem).components if part.prior.value is not None])
    between = np.interp(np.arange(3 * len(marks) - 2) / 3, np.arange(len(marks)), marks)
    return np.r_[
        space_of(problem.likelihood).spaced(low, high, _EVEN_POINTS), between, _across_covers(problem, low, high)
    ]


def theta_law_of(problem: Problem) -> ThetaLaw:
    law = dynamics_of(problem).at_theta
    assert law, "a problem refuses regions and an objective without one"
    return law


def peaks_of(curve: Curve, thetas: Array, baselines: Array | None, precision: float) -> list[Peak]:
    """Local maxima on the ladders, each followed until its value is known to the relative `precision`."""
    values = curve(thetas, baselines)
    places = sorted(map(tuple, np.argwhere(_marked_peaks(values))), key=lambda place: -values[place])
    places = places[: _MOST_PEAKS + values.shape[1] // 3]
    found = [_zoomed(curve, [thetas, baselines], values, place, precision) for place in places]
    return sorted(found, key=lambda peak: -peak.value)


def _marked_peaks(values: Array) -> Array:
    around = np.pad(values, 1, constant_values=-np.inf)
    is_peak = (values > around[:-2, 1:-1]) & (values >= around[2:, 1:-1])
    is_peak &= (values > around[1:-1, :-2]) & (values >= around[1:-1, 2:]) & (values >= _NEARLY * values.max())
    is_peak.flat[values.argmax()] = True
    return is_peak


def _zoomed(curve: Curve, ladders: list, values: Array, place: tuple, precision: float) -> Peak:
    for zoom in range(_MOST_ZOOMS):
        near = [slice(max(index - 1, 0), index + 2) for index in place]
        for axis, index in enumerate(place):
            if (zoom or axis == 0) and index in (0, values.shape[axis] - 1):  # the peak lies at the range's end
                near[axis] = slice(index, index + 1)
        if np.ptp(values[*near]) <= 4 * precision * values[place]:  # a smooth peak rises a quarter of that at most
            break
        ladders = [
            ladder
            if ladder is None
            else np.union1d(np.linspace(ladder[part][0], ladder[part][-1], _ZOOM_POINTS), ladder[index])
            for ladder, part, index in zip(ladders, near, place, strict=True)
        ]
        ladders = [ladder if ladder is None else _distinct(ladder) for ladder in ladders]
        values = curve(*ladders)
        place = np.unravel_index(values.argmax(), values.shape)
    theta, baseline = (None if ladder is None else float(ladder[i]) for ladder, i in zip(ladders, place, strict=True))
    return Peak(float(values[place]), theta, baseline)


def _distinct(ladder: Array) -> Array:
    """Points that only rounding tells apart would hide the neighbours of a peak."""
    return ladder[np.r_[True, np.diff(ladder) > 1e-9 * np.ptp(ladder)]]


def _baseline_ladder(problem: Problem, span: tuple[float, float]) -> Array:
    ladder = np.array(space_of(problem.likelihood).baseline_ladder(span, int(problem.looks[-1]), _BASELINE_SPACING))
    return ladder if len(ladder) >= _LEAST_BASELINES else np.unique(np.linspace(*span, _LEAST_BASELINES))


def _region_ladder(problem: Problem, m: int, piece: tuple[float, float]) -> Array:
    # Beyond a cover the chain has too little mass to judge, and the test is sure of its decision.
    reach = covered_range(problem, problem.hypotheses[m]) or _reach(problem)
    low, high = np.clip(reach, *piece).tolist()
    ends = [end for end in facing_ends(problem.hypotheses, m) if piece[0] <= end <= piece[1]]
    low, high = min([low, *ends]), max([high, *ends])
    near = np.add.outer(ends, (high - low) * np.r_[-_NEAR_END, _NEAR_END]).ravel()
    ladder = np.r_[
        ends, near, space_of(problem.likelihood).spaced(low, high, _EVEN_POINTS), _across_covers(problem, low, high)
    ]
    return _distinct(np.unique(np.clip(ladder, low, high)))


def _where_it_errs(problem: Problem, m: int, piece: tuple[float, float], masses: Masses) -> Array:
    """Where a rival's prior reaches into a region, the test may accept it on narrow islands anywhere in there."""
    low, high = piece
    spans = [span for rival in problem.hypotheses if rival.region is None for span in rival.spans]
    if not any(start < high and end > low for start, end in spans):
        return np.empty(0)
    dynamics, errs, found = dynamics_of(problem), (masses.mass > 0) & (masses.n > 0), [np.empty(0)]
    for n in np.unique(masses.n[errs]).tolist():
        found.append(dynamics.plain_estimate(n, masses.statistic[:, errs & (masses.n == n)], m))
    theta = np.unique(np.concatenate(found))
    theta = theta[(theta > low) & (theta < high)]
    return theta[:: 1 + len(theta) // _ISLAND_POINTS]


def _reach(problem: Problem) -> tuple[float, float]:
    """The values of θ beyond which the test only grows surer."""
    ends = np.array([part.prior.quantile_ladder[1][[2, -3]] for part in dynamics_of(problem).components])
    return space_of(problem.likelihood).around(float(ends.min()), float(ends.max()))


def _across_covers(problem: Problem, low: float, high: float) -> Array:
    ladders = [np.empty(0)]
    for hypothesis in problem.hypotheses:
        if span := covered_range(problem, hypothesis):
            # Rough quantiles will do, and a mixture's exact ones would take longer than the rest of the survey.
            priors = [h.prior for h in (hypothesis, *overlapping_rivals(problem, hypothesis)) if h.prior is not None]
            ladders += [np.interp(np.linspace(-5, 5, _COVER_POINTS // 2), *prior.quantile_ladder) for prior in priors]
            ladders.append(space_of(problem.likelihood).spaced(*span, _COVER_POINTS // 2))
    ladder = np.concatenate(ladders)
    return ladder[(ladder >= low) & (ladder <= high)]
