"""From data of any shape to a sample, and from there to a reading."""

from typing import Any

import numpy as np

from jde_lp.dynamics.analysis.reading import Reading, distrust
from jde_lp.dynamics.analysis.samples import Estimate, Plan, Sample, Subjects
from jde_lp.dynamics.analysis.standardising import USUAL_DRIFT, Standardiser, contrasts_of, less_skewness
from jde_lp.errors import InputError
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.likelihood import data_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.support import checks
from jde_lp.support.messages import Message

_BULK = np.array([-2.0, 2.0])  # in normal scores of a prior; beyond them too little of it lies to matter for its MSE
_NOTABLE_SKEWNESS = 0.02  # adds 3 % to a tail at z = 2
_LARGE = 1e9  # a sample whose divisors n − 1 are as good as n
_SCORES = np.linspace(-40, 40, 8001)  # a tail beyond these is 0


class Analysis(Standardiser):
    """Without a `plan` it takes estimates only. An arm is 0 for the control and 1 for the treatment.

    Samples are never changed. The caller checks the values of rows, since it knows their lines.
    """

    def __init__(self, problem: Problem, deviation: float, plan: Plan | None = None) -> None:
        super().__init__(problem, deviation)
        self._problem, self.plan = problem, plan
        self.rows: str | None = plan.rows if plan else None
        self.unit = plan.unit if plan else "samples"
        if plan and any(self._is_skewed(plan, *contrast) for contrast in contrasts_of(problem)):
            self.tail_allowance = 0.0  # It is for skewness that comes by chance. Here it would go to false wins.

    def _is_skewed(self, plan: Plan, null: float, effect: float) -> bool:
        """At the usual size for this effect, since the looks may change."""
        distance = self.space.link(effect) - self.space.link(null)
        n = distance and (USUAL_DRIFT * self.deviation / distance) ** 2
        return bool(n and abs(plan.planned_skewness(n, null)[0]) > _NOTABLE_SKEWNESS)

    def empty(self, runs: int = 1) -> Subjects:
        assert self.plan
        return self.plan.empty(runs)

    def with_rows(self, sample: Subjects, arm: Any, value: Any, count: Any = 1, deviation: Any = 0) -> Subjects:
        """Numbers, arrays of rows, or arrays of runs × rows. Each row stands for `count` subjects.

        With a `deviation`, whose divisor is count − 1, the value is their mean.
        """
        arm, value, count = np.broadcast_arrays(*(np.atleast_2d(np.asarray(x, float)) for x in (arm, value, count)))
        return sample.with_rows(np.array([count * (1 - arm), count * arm]), value, np.nan_to_num(deviation))

    def with_totals(self, sample: Subjects, arm: Any, successes: Any, trials: Any) -> Subjects:
        return self.with_rows(self.with_rows(sample, arm, 1, successes), arm, 0, np.subtract(trials, successes))

    def of_lifetimes(self, time: Any, event: Any, arm: Any) -> Subjects:
        assert self.plan
        return self.plan.of_lifetimes(np.asarray(time, float), np.asarray(event, bool), np.asarray(arm, bool))

    def of_estimate(self, estimate: float, standard_error: float) -> Sample:
        """A ratio's standard error is that of its logarithm."""
        error = checks.number(standard_error, "the standard error", above=0)
        if not self.space.admits(value := checks.number(estimate, "the estimate")):
            advice = " Give the ratio itself, not its logarithm." * (self.space.least == 0)
            raise InputError(
                f"the estimate {value:g} lies outside {self.space.in_words()}.{advice}", code="impossible_observation"
            )
        return Estimate(np.array([value]), np.array([error]), self.space.link)

    def checked_subject(self, x: Any) -> tuple[int, float]:
        self.require_subjects()
        shape, row = data_of(self._problem.likelihood), x.tolist() if hasattr(x, "tolist") else x
        is_pair = isinstance(row, list | tuple) and len(row) == 2
        is_numeric = is_pair and all(isinstance(entry, int | float | np.number | np.bool_) for entry in row)
        if not (is_numeric and shape.possible(np.array(row, float)).all()):
            raise InputError(
                f"The observation {x!r} is not possible; expected {shape.expected}.", code="impossible_observation"
            )
        return int(row[0]), float(row[1])

    def require_subjects(self) -> None:
        """Refuse data that comes one observation after another, unless each is a subject."""
        if self.rows == "lifetimes":
            raise InputError(
                "A look at lifetimes needs every subject's follow-up, not one observation after another. "
                "Give them to `Design.run` with event= and arm=.",
                code="other_shape",
            )

    def read(self, n: int, sample: Sample, last_row: tuple[int, int] = (0, 0)) -> Reading:
        """Of one test, at the look that the schedule has at n. `last_row` is the arm and the size of its last total."""
        return Reading(self, self.plan, n, sample, last_row)

    def arm_sizes(self, n: float) -> tuple[float, float] | None:
        """As expected among n subjects. None where n counts something else."""
        if self.plan is None or self.rows == "lifetimes":
            return None
        control, treatment = (n * self.plan.shares).tolist()
        return control, treatment

    @property
    def correlation(self) -> float:
        """As planned, of two treatments without an effect that are compared with the same control."""
        assert self.plan
        return min(float(self.plan.expected(_LARGE, end).score(end).control_share[0]) for end in self.ends.tolist())

    def plain_z_of(self, n: int, statistic: float) -> float:
        """The z that the rule counts as this value of its statistic, if the null and the planning values hold."""
        end, counted = self.end_near(statistic), float(self.z_of(n, statistic))
        added = _SCORES - (discounted := self.counted_z_of(n, end, _SCORES))
        return counted + float(np.interp(counted, discounted, added))

    def counted_z_of(self, n: int, end: int, z: Any) -> Any:
        """What the rule counts of a z against this end of the null, at the planning values."""
        skewness = self.signs[end] * self.plan.planned_skewness(n, self.ends[end]) if self.plan else 0.0
        return less_skewness(z, np.squeeze(skewness), self.tail_allowance)

    def statistic_sentences(self) -> list[str]:
        """For a protocol: exactly what a look compares with its boundaries."""
        if self.plan is None:
            return []
        against = " or ".join(f"{end:.6g}" for end in self.ends) + ", whichever is nearer" * (len(self.ends) > 1)
        sentences = [f"z is {self.plan.statistic}, against θ₀ = {against}, with its standard error from the data."]
        if self.plan.skewness:
            most = f"u + {self.tail_allowance:g}/max(|z|, 1)" if self.tail_allowance else "u"
            sentences.append(
                f"Where z has a long tail, it counts for less: the rule reads the counted z, which is z but at most "
                f"{most} in size, where u + γ(u² − 1)/6 = |z|. γ is the skewness of z towards its own side, or 0 if "
                f"that is negative: {self.plan.skewness}. The z of another program counts as it is."
            )
        if self.is_enclosed:
            sentences.append(
                "If the standard error s exceeds the planned s₀, z also moves towards the null's middle by "
                "1/s₀ − 1/s times the null's half-width, which for a ratio is that of its logarithm."
            )
        return [*sentences, "The errors rest on the law of z in large samples, and the power on the planning values."]

    def planning_warnings(self, first_stop: int) -> list[str]:
        """About a design that may stop after this many samples."""
        if self.plan is None:
            return []
        found, null = list[str](), self._problem.hypotheses[null_of(self._problem)]
        thetas = [theta for contrast in contrasts_of(self._problem) for theta in contrast]
        for hypothesis in self._problem.hypotheses:
            thetas += hypothesis.prior.at_score(_BULK).tolist() if limits_estimate(hypothesis) else []
        reasons = (self.plan.expected(first_stop, theta).why_not_normal() for theta in thetas)
        if reason := next(filter(None, reasons), None):
            where = f"at the look after {first_stop:,} {self.unit}, where the test may stop"
            text = f"{distrust(where, f'as planned, {reason}', self.plan)} Or start later, with min_samples."
            found.append(Message(text, "not_normal", "min_samples", samples=first_stop))
        if not null.region and null.prior.value is None:
            text = (
                f"The limit of {null.name!r} is an average over its prior, and holds only if the planning values "
                "are right. Give it a region, and it holds whatever they are."
            )
            found.append(Message(text, "null_without_region", "region", hypothesis=null.name))
        return found
