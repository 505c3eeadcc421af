"""What the data of one test says at one look, in its own unit."""

import copy
import math

import numpy as np
import scipy
from scipy import special

from jde_lp.dynamics.analysis.samples import Plan, Sample
from jde_lp.dynamics.analysis.standardising import TAIL_ALLOWANCE, Standardiser
from jde_lp.model.data_shape import ARMS
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.messages import Message, option

_MISMATCH_LEVEL = 5e-4  # a p-value; ten looks at well randomised arms then warn in about 1 of 300 tests
_MOST_ERROR_RATIO = 1.4  # twice the planned variance; 10 events in each arm stray that far in under 1 of 100 tests
_MISREAD_ERROR_RATIO = 3.0  # either way, this is no poor guess but another unit, or rows that mean something else
_DOUBLINGS = 80  # of a step of one standard error, in the search for an end of an interval


class Reading:
    """Attributes:
    statistic: for the rule, of shape (1, 1). Without a z it is the null's facing end, and the test `waits`.
    z: against the null's nearer facing end. It points towards the effect, or in a two-sided test upwards.
    counted_z: what the rule takes for it: the same, or less in size where z would overstate the evidence.
    control_share: of the variance of z. It is the correlation with a like comparison against the same control.
    """

    def __init__(
        self, standardiser: Standardiser, plan: Plan | None, n: int, sample: Sample, last_row: tuple[int, int]
    ) -> None:
        self._standardiser, self._space = standardiser, standardiser.space
        self._plan, self._n, self._sample, self._last_row = plan, n, sample, last_row
        seen = standardiser.standardised(n, sample)
        self.statistic, self.arm_sizes = seen.statistic[None], sample.arm_sizes
        self._end, sign = float(standardiser.places[seen.end[0]]), int(standardiser.signs[seen.end[0]])
        self._z, guarded, self._error_at_end = float(seen.z[0]), float(seen.guarded[0]), seen.standard_error[0]
        self.z, self.counted_z, self.waits = sign * self._z + 0.0, sign * guarded + 0.0, math.isnan(self._z)
        self._planned_error, self.control_share = float(standardiser.planned_error(n)), float(seen.control_share[0])
        # What the rule takes off z widens the interval, so that the two agree.
        self._widening = 1 + abs(self._z - guarded) / max(abs(guarded), 1)

    def as_recorded(self, statistic: float) -> "Reading":
        """A look that was taken stands. Earlier releases gave every z the allowance, and may have saved it so."""
        earlier = copy.copy(self._standardiser)
        earlier.tail_allowance = TAIL_ALLOWANCE
        readings = self, Reading(earlier, self._plan, self._n, self._sample, self._last_row)
        return min(readings, key=lambda reading: abs(reading.statistic[0, 0] - statistic))

    @cached_property
    def estimate(self) -> float:
        """NaN if there is none. A ratio may be 0 or inf."""
        return float(self._sample.estimate()[0])

    @cached_property
    def standard_error(self) -> float:
        """Of the estimate, on the link scale; at the null's end if the estimate is at an end of θ's range."""
        return math.nan if self.waits else float(self._normal[1][0])

    @property
    def evidence(self) -> tuple[float, Array]:
        """The n and the statistic at which the family's posterior is that of this estimate and standard error."""
        if self.waits:
            return 0, self.statistic
        value, error = self._normal
        return float(equivalent_samples(self._standardiser, error)[0]), value[None]

    @cached_property
    def _normal(self) -> tuple[Array, Array]:
        return normal_estimate(self._standardiser, self._n, self._sample, np.array([self.estimate]))

    def in_data_unit(self, theta: float) -> float:
        """The θ from which the data lies as many standard errors as the rule's statistic lies from this one.

        It carries an end of a confidence interval from the plan to the data, and leaves the null's end in place.
        """
        least, most = self._space.least, self._space.most
        if self.waits or not least < theta < most:
            return theta
        z = self._widening * (self._link(self.statistic[0, 0]) - self._link(theta)) / self._planned_error
        side, near = 1 if self._z > z else -1, self._end
        low, high = self._standardiser.reach
        for doubling in range(_DOUBLINGS):
            far = min(max(self._end + side * self._error_at_end * 2**doubling, low), high)
            if side * (self._z_against(far) - z) <= 0:
                place = scipy.optimize.brentq(
                    lambda u: self._z_against(u) - z, near, far, xtol=1e-10 * self._error_at_end
                )
                return float(self._space.unlink(place))
            if far == near:
                break
            near = far
        return most if side > 0 else least

    def as_planned(self, theta: float) -> float:
        """The inverse of `in_data_unit`."""
        if self.waits:
            return theta
        distance = self._z_against(self._link(theta)) / self._widening * self._planned_error
        return float(self._space.unlink(self._link(self.statistic[0, 0]) - distance))

    def _link(self, theta: float) -> float:
        return float(self._space.link(theta))

    def _z_against(self, place: float) -> float:
        return self._z if place == self._end else float(self._sample.score(self._space.unlink(place)).z[0])

    @property
    def note(self) -> str | None:
        """Why it waits, if it does."""
        if not self.waits:
            return None
        if self.arm_sizes and not all(self.arm_sizes):
            return f"The {ARMS[self.arm_sizes.index(0)]} has no subjects"
        return self._sample.why_no_statistic()

    @property
    def warnings(self) -> list[str]:
        found = [self._mismatch()] + ([] if self.waits else [self._distrust(), self._off_plan()])
        return [warning for warning in found if warning]

    def _distrust(self) -> str | None:
        if not (self._plan and (reason := self._sample.why_not_normal())):
            return None
        return Message(distrust(f"after {self._n:,} {self._plan.unit}", reason, self._plan), "not_normal")

    def _mismatch(self) -> str | None:
        if not (self._plan and self.arm_sizes and sum(self.arm_sizes)):
            return None
        (control, treatment), (arm, size) = self.arm_sizes, self._last_row
        # A look may fall between the two arms' totals of one day, so the arms are judged without the last row too.
        sizes = np.array([self.arm_sizes, self.arm_sizes])
        sizes[1, arm] -= size
        p_values = 2 * special.bdtr(sizes, sizes.sum(axis=1, keepdims=True), self._plan.shares).min(axis=1)
        if (p_value := p_values.max()) >= _MISMATCH_LEVEL:
            return None
        chance = f"p = {p_value:.1g}" if p_value > 1e-10 else "p < 1e-10"
        return Message(
            f"Sample ratio mismatch: {treatment:,} subjects in the treatment and {control:,} in the control are "
            f"implausible under allocation = {self._plan.allocation:g} ({chance}). Check the assignment, the order "
            f"of the rows, lost rows and {option('control')}: whatever unbalanced the arms may bias the result.",
            "sample_ratio_mismatch",
            "allocation",
            p_value=float(p_value),
        )

    def _off_plan(self) -> str | None:
        ratio, has_values = float(self._error_at_end / self._planned_error), self._plan and self._plan.rows == "numbers"
        start = (
            f"The standard error is {'only ' * (ratio < 1)}{ratio:,.{2 if ratio < 10 else 3}g} times the planned one"
        )
        is_scarce = ratio > 1 and self._sample.why_not_normal()
        if max(ratio, 1 / ratio) > _MISREAD_ERROR_RATIO and (has_values or not is_scarce):
            summaries = (
                f" Each row was taken as one subject's value, or with {option('count')} as the value of each of many. "
                f"If rows are sums or means, give their means with {option('deviation')} and {option('samples')}."
            )
            text = f"{start}. Was the data read as you meant it? Check the unit and the column before you trust this."
            return Message(text + summaries * bool(has_values), "misread_data", "column", ratio=ratio)
        if ratio > _MOST_ERROR_RATIO and not is_scarce:
            return Message(f"{start}, so the test has less power than designed.", "less_power", ratio=ratio)
        return None


def distrust(where: str, reason: str, plan: Plan) -> str:
    return f"The normal approximation is not to be trusted {where}: {reason}. {plan.remedy}"


def normal_estimate(standardiser: Standardiser, n: Array | int, sample: Sample, value: Array) -> tuple[Array, Array]:
    """Each run's estimate and its standard error. Where that fails, as with no events in one arm, one Newton step."""
    seen, space = standardiser.standardised(n, sample), standardiser.space
    is_inside = (value > space.least) & (value < space.most)
    error = sample.score(np.where(is_inside, value, standardiser.ends[0])).standard_error
    is_inside &= error > 0
    step = space.unlink(standardiser.places[seen.end] + seen.z * seen.standard_error)
    return np.where(is_inside, value, step), np.where(is_inside, error, seen.standard_error)


def equivalent_samples(standardiser: Standardiser, error: Array) -> Array:
    """With which the plan has this standard error. Posteriors need at least one."""
    return np.maximum((standardiser.deviation / error) ** 2, 1)
