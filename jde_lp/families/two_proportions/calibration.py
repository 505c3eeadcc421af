"""The rule of a large trial: the prototypes' thresholds, moved until exact calculation finds every limit kept.

Two things vary along the baseline, each linear between knots. A shift moves the thresholds away from the null until
its limits hold. The deviation picks the prototype, and so buys the other hypotheses' power with samples.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from jde_lp.errors import SolverError
from jde_lp.families.two_proportions.arcsine import QUARTER, place_of
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.cells import angle, gives_rates
from jde_lp.families.two_proportions.gaps import gaps_of, limit_against_null
from jde_lp.families.two_proportions.gauge import Looks, StripGauge, candidates
from jde_lp.families.two_proportions.prototypes import Prototypes
from jde_lp.families.two_proportions.staircase import Staircases
from jde_lp.families.two_proportions.strips import Strip, StripLaw, baselines_in, fine_strip_at, strips_of
from jde_lp.model.figure import Peak
from jde_lp.model.limits import Requirement, error_requirement, requirements_of
from jde_lp.model.measures import Blend, nodes_of, stand_in
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, objective_of
from jde_lp.model.safeguards import Thresholds
from jde_lp.model.terms import leading_thetas
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message
from jde_lp.support.parallel import in_order
from jde_lp.support.progress import Tracker
from jde_lp.support.second_core import helped_at_once, may_fork

# Lengths are in deviations of one arm's angle at the horizon.
_NEAR = 6.0  # beyond the planned rates, as far as the shares of a test that stops halfway stray
_KNOT_SPACING, _KNOT_GROWTH = 3.0, 0.35  # the least, and its share of the distance to an end or to the planned rates
_PLANNED_KNOTS = 16  # at most; the deviation changes slowly
_FREE_ROUNDS, _MOST_ROUNDS = 3, 16  # after the free ones the shift only grows, so that a checked strip stays safe
_GUARD_ROUNDS = 4  # of those that mend; the rest are left to the limits
_HASTE = 1.3  # by which each further round mends more than it must, since a small move may change no count
_POWER_REACH = 2.0  # in knots: the shares at an early look stray this far
_AIM, _AIM_ELSEWHERE = 0.003, 0.015  # below each limit: room for rounding the thresholds to counts
_UNCHECKED = 2.5  # times those, where a strip stands for baselines that are not calculated
_SMOOTH = 0.001  # the same for what lies between the baselines that are calculated
_LEAST_SHIFT, _MOST_STEP, _MOST_SAVING = -0.4, 1.0, 0.3  # in z and log deviation; limits with slack must not pull on
_GUARD_ROOM = 0.015  # of log deviation, below the widest: the last of the power would cost many samples
_GUARD_SHARE = 0.65  # of the room that a safeguard leaves above the limit
_LEFT_OUT = 1e-5  # of the least limit, by the window of counts


class _Curve(NamedTuple):
    """An error along some baselines.

    Attributes:
        own: the part of `value` that the looks still to come make, and `aim` what that should be.
        ceiling: the limit, or for a safeguard, which is not binding, its multiple.
    """

    requirement: Requirement
    theta: Array
    baselines: Array
    value: Array
    own: Array
    aim: Array
    ceiling: float
    is_binding: bool

    def broken(self) -> "_Curve":
        """Where it breaks its ceiling. Looks that are taken kept theirs when they were designed, and cannot change."""
        kept = (self.value > self.ceiling * (1 - _SMOOTH)) & (self.own > _SMOOTH * self.ceiling)
        theta, baselines, value, own, aim = (part[kept] for part in self[1:6])
        return self._replace(theta=theta, baselines=baselines, value=value, own=own, aim=aim)


_Checked = tuple[StripLaw | None, list[_Curve]]


class Calibration:
    def __init__(
        self,
        problem: Problem,
        planned: Span,
        miss_factor: float,
        prototypes: Prototypes,
        past: Rule | None,
    ) -> None:
        self._problem, self._planned, self._prototypes, self._past = problem, planned, prototypes, past
        self._counts, self._gaps, self._null = np.asarray(problem.looks), gaps_of(problem), null_of(problem)
        self._miss_factor, self._guard_factor = miss_factor, 1 + _GUARD_SHARE * (miss_factor - 1)
        self._taken = int(self._counts[len(past.regions) - 1]) if past else 0
        unit, ends = 1 / (2 * math.sqrt(self._counts[-1])), [end for gap in self._gaps for end in gap[:2]]
        places = place_of(np.array(ends)[:, None], np.array(planned))
        lowest, highest = np.sort(np.r_[places.ravel(), angle(planned)])[[0, -1]].tolist()
        self._near = max(lowest - _NEAR * unit, 0.0), min(highest + _NEAR * unit, QUARTER)
        self._stairs = Staircases(problem, self._near)
        self._strips = strips_of(self._counts, self._near, angle(planned))
        self._knots = _knots(self._near, unit)
        theta = float(np.mean(ends))
        middle = np.clip(np.sin(self._knots) ** 2, *np.add(planned, theta / 2))
        self._first = np.log(np.maximum(2 * middle * (1 - middle) - theta**2 / 2, unit**2)) / 2
        self._deviation, self._shift = np.minimum(self._first, prototypes.widest), np.zeros(len(self._knots))
        bounds = [limit_against_null(problem, self._gaps[0].rival), problem.hypotheses[self._null].least_limit]
        self._drift = max(-float(special.ndtri(np.minimum(bounds, 0.2)).sum()), 1.0)

    def thresholds(self, tracker: Tracker) -> Thresholds:
        is_checked = dict.fromkeys(self._strips, False)
        found: dict[Strip, _Checked] = {}
        for attempt in range(_MOST_ROUNDS):
            is_free, rule = attempt < _FREE_ROUNDS, self._rule()
            due = [s for s in self._strips if self._is_planned(s) or (s.is_typical if is_free else not is_checked[s])]
            due.sort(key=lambda strip: strip.is_coarse)  # the longest work first
            tasks = [(rule, strip, found.get(strip)) for strip in due]
            results = helped_at_once(self._checked, tasks) if may_fork() else in_order(None, self._checked, tasks)
            for strip, checked in zip(due, results, strict=True):
                tracker.tick(f"Calibrating the thresholds, round {attempt + 1}")
                found[strip] = checked
                is_checked[strip] = not is_free and not _any([c.broken() for c in checked[1] if c.is_binding])
            curves = [curve for _, part in found.values() for curve in part]
            if is_free:
                self._fit(curves)
                continue
            shift, deviation = self._mended(curves, attempt - _FREE_ROUNDS)
            if (shift == self._shift).all() and (deviation == self._deviation).all():
                break
            for strip in self._strips_near(deviation != self._deviation):
                is_checked[strip] = False
            self._shift, self._deviation = shift, deviation
        if _any([curve.broken() for curve in self._parted(curves)[0]]):
            raise SolverError(
                "No thresholds were found that keep the null's limit at every baseline.", code="not_converged"
            )
        laws = {strip: law for strip, (law, _) in found.items() if law}
        return self._figures(rule, laws, self._with_own_peaks(rule, {s: part for s, (_, part) in found.items()}, due))

    def _with_own_peaks(self, rule: Rule, curves: dict[Strip, list[_Curve]], current: list[Strip]) -> list[_Curve]:
        """Coarse strips overstate an error, and more so if an earlier rule was checked there: those not `current`."""
        loose = {strip for strip in curves if strip.is_coarse or strip not in current}
        while due := _holding_peaks(curves) & loose:
            for strip in due:
                own = curves[strip] if strip in current else self._checked(rule, strip)[1]
                if strip.is_coarse:
                    places = sorted({fine_strip_at(peak.baseline or 0.0) for peak in _peaks(own).values()})
                    own = [curve for place in places for curve in self._checked(rule, place)[1]]
                curves = curves | {strip: own}
            loose -= due
        return [curve for part in curves.values() for curve in part]

    def _checked(self, rule: Rule, strip: Strip, earlier: _Checked | None = None) -> _Checked:
        """Only the laws at the planned baselines are needed later, and each is large."""
        if earlier and earlier[0] and earlier[0].serves(rule):
            return earlier
        law = self._law(rule, strip)
        return law if self._is_planned(strip) else None, list(self._curves(law, strip))

    def _rule(self) -> Rule:
        sides = np.repeat([gap.side for gap in self._gaps], 2)[:, None]
        return self._stairs.rule(self._knots, self._prototypes.cuts(self._deviation) + sides * self._shift, self._past)

    def _is_planned(self, strip: Strip) -> bool:
        return strip.angles[0] < self._near[1] and strip.angles[1] > self._near[0]

    def _strips_near(self, knots: Array) -> list[Strip]:
        """Those whose errors depend on the thresholds at the marked knots."""
        places, numbers = np.flatnonzero(knots), np.arange(len(knots))
        spans = [
            np.interp(strip.angles, self._knots, numbers) + np.array([-1, 1]) * _POWER_REACH for strip in self._strips
        ]
        return [
            s for s, (low, high) in zip(self._strips, spans, strict=True) if ((places > low) & (places < high)).any()
        ]

    def _law(self, rule: Rule, strip: Strip) -> StripLaw:
        baselines = np.sin(np.linspace(*strip.angles, 9)) ** 2
        thetas = [gap.effects(self._planned, baselines)[0] for gap in self._gaps] + [
            np.array([g.start for g in self._gaps])
        ]
        for requirement in requirements_of(self._problem):
            assert requirement.baselines
            if requirement.baselines[0] <= baselines[-1] and requirement.baselines[1] >= baselines[0]:
                thetas += [theta for theta, _ in self._measures(requirement)]
        if self._is_planned(strip):
            thetas += [nodes_of(self._problem.hypotheses, blend)[0] for blend in self._blends()]
        least = min(requirement.bound for requirement in requirements_of(self._problem))
        span = float(np.concatenate(thetas).min()), float(np.concatenate(thetas).max())
        return StripLaw(rule, self._counts, strip, span, _LEFT_OUT * least)

    def _measures(self, requirement: Requirement) -> list[tuple[Array, Array]]:
        """θ with weights. The rule is monotone, so over a region it errs most at a facing end."""
        ends = leading_thetas(self._problem, requirement)
        points = [(np.array([end]), np.ones(1)) for end in ends]
        return points or [nodes_of(self._problem.hypotheses, dict(requirement.blend))]

    def _blends(self) -> list[Blend]:
        """What stands for each hypothesis, then the candidates of the objective."""
        own = [stand_in(self._problem.hypotheses, m) for m in range(len(self._problem.hypotheses))]
        return own + candidates(self._problem, objective_of(self._problem))

    def _curves(self, law: StripLaw, strip: Strip) -> Iterator[_Curve]:
        problem, stops = self._problem, law.stops
        errors = [error_requirement(problem, m) for m in range(len(problem.hypotheses))]
        ends = [end for requirement in errors for end in requirement.baselines or ()]
        edges = [edge for gap in self._gaps for edge in (-gap.start, 1 - gap.start) if 0 < edge < 1]
        ladder = baselines_in(strip, int(self._counts[-1]), np.array([*ends, *self._planned, *edges]))

        def curve(requirement: Requirement, theta: Array, weights: Array, baselines: Array, is_binding: bool) -> _Curve:
            losses = requirement.loss.by_decision @ stops.decided * requirement.loss.by_state(Looks(stops.n))
            value = own = weights @ law.mean(losses, theta, baselines)
            if self._taken:
                own = weights @ law.mean(losses * (stops.n > self._taken), theta, baselines)
            is_near = (angle(baselines) >= self._near[0]) & (angle(baselines) <= self._near[1])
            spare = np.where(is_near, _AIM, _AIM_ELSEWHERE) * (_UNCHECKED if strip.is_sample else 1)
            aim = requirement.bound * (1 - spare) * (1 if is_binding else self._guard_factor) - (value - own)
            ceiling = requirement.bound * (1 if is_binding else self._miss_factor)
            return _Curve(requirement, weights @ theta + 0 * baselines, baselines, value, own, aim, ceiling, is_binding)

        for requirement in dict.fromkeys([*errors, *requirements_of(problem)]):
            low, high = (0, 1) if requirement.hypothesis == self._null else requirement.baselines or self._planned
            for theta, weights in self._measures(requirement):
                kept = (ladder >= low) & (ladder <= high) & gives_rates(theta[0], (ladder, ladder))
                if kept.any():
                    yield curve(requirement, theta[:, None], weights, ladder[kept], True)
        for gap in self._gaps:
            guarded = replace(errors[gap.rival], bound=limit_against_null(problem, gap.rival))
            theta, baselines = gap.effects(guarded.baselines or self._planned, ladder)
            if gap.is_guarded and len(theta):
                yield curve(guarded, theta[None], np.ones(1), baselines, False)

    def _excess(self, curves: list[_Curve], reach: float = 1.0) -> Array:
        """At each knot, by how much in z the errors exceed their aim at most, within `reach` knots of it; else NaN."""
        excess = np.full(len(self._knots), np.nan)
        for curve in curves:
            if not curve.requirement.look or self._counts[curve.requirement.look] > self._taken:
                over = np.subtract(*special.ndtri(np.clip([curve.own, curve.aim], 1e-15, 1 - 1e-15)))
                place = np.interp(place_of(curve.theta, curve.baselines), self._knots, np.arange(len(excess)))
                for knot in np.floor(place) + np.arange(-1, 3)[:, None]:
                    within = (np.abs(knot - place) <= reach) & (knot >= 0) & (knot < len(excess))
                    np.fmax.at(excess, knot[within].astype(int), over[within])
        return np.clip(excess, -_MOST_STEP, _MOST_STEP)

    def _parted(self, curves: list[_Curve]) -> tuple[list[_Curve], ...]:
        """The null's limits, its rivals' limits, and the rivals' safeguards."""
        kinds = [0 if c.requirement.hypothesis == self._null else 1 if c.is_binding else 2 for c in curves]
        return tuple([curve for curve, own in zip(curves, kinds, strict=True) if own == kind] for kind in range(3))

    def _filled(self, values: Array) -> Array:
        known = np.isfinite(values)
        return np.interp(self._knots, self._knots[known], values[known]) if known.any() else np.zeros(len(values))

    def _fit(self, curves: list[_Curve]) -> None:
        """Move every error towards its aim, from either side."""
        of_null, of_limits, of_guards = map(self._excess, self._parted(curves), (0.5, 1.0, 0.5))
        is_near = (self._knots >= self._near[0]) & (self._knots <= self._near[1])
        least = np.where(is_near | (not self._stairs.favours_null), _LEAST_SHIFT, 0)
        step = np.maximum(self._filled(of_null), least - self._shift)
        for_limits, for_guards = (self._deviation + (excess + step) / self._drift for excess in (of_limits, of_guards))
        wanted = self._filled(np.fmax(for_limits, np.minimum(for_guards, self._prototypes.widest - _GUARD_ROOM)))
        self._shift = self._shift + step
        self._deviation = np.minimum(np.maximum(wanted, self._first - _MOST_SAVING), self._prototypes.widest)

    def _mended(self, curves: list[_Curve], attempt: int) -> tuple[Array, Array]:
        """A shift and a deviation that lower the errors around those that break a ceiling, if the horizon allows."""
        of_null, of_limits, of_guards = self._parted([curve.broken() for curve in curves])
        haste, deviation, widest = _HASTE**attempt, self._deviation, self._prototypes.widest
        for broken, most in ((of_limits, widest), (of_guards if attempt < _GUARD_ROUNDS else [], widest - _GUARD_ROOM)):
            step = haste * np.fmax(self._excess(broken, _POWER_REACH), 0) / self._drift
            deviation = np.maximum(deviation, np.minimum(self._deviation + step, most))
        return self._shift + haste * np.fmax(self._excess(of_null), 0), deviation

    def _figures(self, rule: Rule, laws: dict[Strip, StripLaw], curves: list[_Curve]) -> Thresholds:
        broken = [curve.broken() for curve in curves if curve.is_binding]
        errors = {requirement.content: peak for requirement, peak in _peaks(curves).items()}
        return Thresholds(
            rule=rule,
            gauge=StripGauge(self._problem, self._planned, laws, errors),
            growth=math.exp(2 * np.nanmax(np.r_[0, self._excess(broken)]) / self._drift),
            error=_SMOOTH if any(strip.cell for strip in laws) else 0.0,
            notes=self._notes(),
        )

    def _notes(self) -> list[str]:
        if not self._stairs.favours_null:
            return []
        low, high = (np.sin(self._near) ** 2).tolist()
        text = (
            f"Outside the rates {low:.3g} to {high:.3g} the table of boundaries is coarse. The null's limit holds "
            'there, but the test has less power. Fewer looks, or family = "large-sample", avoid that.'
        )
        return [Message(text, "coarse_table", "looks", low=low, high=high)]


def _knots(near: Span, unit: float) -> Array:
    knots, least = [0.0], _KNOT_SPACING * unit
    while (here := knots[-1]) < QUARTER:
        to_near = max(near[0] - here, here - near[1], (near[1] - near[0]) / _PLANNED_KNOTS / _KNOT_GROWTH)
        knots.append(here + max(least, _KNOT_GROWTH * min(here, QUARTER - here, to_near)))
    return np.array(knots) * QUARTER / knots[-1]


def _any(curves: list[_Curve]) -> bool:
    return any(len(curve.baselines) for curve in curves)


def _peaks(curves: list[_Curve]) -> dict[Requirement, Peak]:
    """Of each limit, over the baselines at which it is stated."""
    peaks = dict[Requirement, Peak]()
    for requirement, theta, baselines, value, *_, is_binding in curves:
        low, high = requirement.baselines or (0, 1)
        if is_binding and (is_stated := (baselines >= low) & (baselines <= high)).any():
            at = np.where(is_stated, value, -1).argmax()
            peak = Peak(float(value[at]), float(theta[at]) if requirement.pieces else None, float(baselines[at]))
            peaks[requirement] = max(peaks.get(requirement, peak), peak, key=lambda own: own.value)
    return peaks


def _holding_peaks(curves: dict[Strip, list[_Curve]]) -> set[Strip]:
    highest = _peaks([curve for part in curves.values() for curve in part]).items()
    return {strip for strip, part in curves.items() if highest & _peaks(part).items()}
