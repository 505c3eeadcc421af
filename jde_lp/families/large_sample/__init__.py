"""Two arms in large samples, where the estimate of an effect is a normal mean on its link scale."""

import copy
from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from jde_lp.dynamics import Dynamics
from jde_lp.dynamics.analysis import Analysis
from jde_lp.dynamics.analysis.samples import Plan
from jde_lp.dynamics.analysis.standardising import USUAL_DRIFT, contrasts_of, less_skewness
from jde_lp.errors import InputError
from jde_lp.families.large_sample.effects import EFFECTS, POSITIVE
from jde_lp.families.large_sample.ratios import RatioDynamics, RatioSpace
from jde_lp.families.normal_mean.known_variance import NormalMeanDynamics
from jde_lp.model.data_shape import DataShape, is_finite
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.measures import marks_of
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.problem import Problem
from jde_lp.model.reference import Component
from jde_lp.model.treatments import check_treatments
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_MOST_ALLOCATION = 1e4  # either way; no trial is less even, so it is a slip
_MOST_TREATMENTS = 100  # more is a slip, or a screening that wants another kind of limit
_USUAL_BOUNDARY = 2.2  # in z, of a test at 2.5 % with a few looks
_PLANNING_KEYS = {
    "baseline": "the control's rate or mean that you expect",
    "deviation": "the standard deviation of one subject's value that you expect, or [control, treatment]",
}


@dataclass(frozen=True)
class LargeSample(Likelihood):
    """A treatment against a control, by a z whose standard error comes from the data.

    Attributes:
        effect: what θ is: "mean-difference", "mean-ratio", "rate-difference", "rate-ratio", "odds-ratio" or
            "hazard-ratio".
        baseline: for rates and a ratio of means, the control's that is expected.
        deviation: for means, that of one subject's value that is expected, or (control, treatment).
        allocation: subjects in the treatment for each in the control.
        treatments: how many are compared with the one control. The null's limit is then on any false win.

    `baseline` and `deviation` only plan the size: a wrong one changes the power, not the null's error. Samples count
    the subjects of both arms, or for a hazard ratio the events. A ratio's MSE is that of its logarithm.

    >>> LargeSample("rate-ratio", baseline=0.05, allocation=0.25).parameter
    'rate ratio'
    """

    effect: str
    _: KW_ONLY
    baseline: float | None = None
    deviation: Any = None
    allocation: float = 1.0
    treatments: int = 1
    name = "large-sample"
    _options = ("arm", "estimate", "treatments")
    _starter = Starter(
        theta="the effect of a treatment against a control. Observations are the subjects of both arms together",
        likelihood='effect = "mean-difference"    # or rate-difference, or a mean-, rate-, odds- or hazard-ratio\n'
        "deviation = 1.0    # of one subject's value, or [control, treatment]. Rates take baseline = the control's\n"
        "allocation = 1     # subjects in the treatment for each in the control\n",
        first="region = [-inf, 0]",
        second="region = [0.2, inf]",
        horizon=1300,
    )

    def __post_init__(self) -> None:
        effect = checks.choice(self.effect, "effect", EFFECTS)
        for key, meaning in _PLANNING_KEYS.items():
            if getattr(self, key) is None and key in EFFECTS[effect].keys:
                raise InputError(
                    f'effect = "{effect}" needs {key!r} for planning: {meaning}.', code="missing_key", field=key
                )
            if getattr(self, key) is not None and key not in EFFECTS[effect].keys:
                raise InputError(
                    f'{key} does not go with effect = "{effect}". Leave it out.', code="needless_key", field=key
                )
        bounds = {"above": 0, "below": 1} if self.deviation is None else {"above": 1e-50, "below": 1e50}
        clean = {
            "effect": effect,
            "baseline": None if self.baseline is None else checks.number(self.baseline, "baseline", **bounds),
            "deviation": None if self.deviation is None else _checked_deviation(self.deviation),
            "allocation": checks.number(
                self.allocation, "allocation", above=1 / _MOST_ALLOCATION, below=_MOST_ALLOCATION
            ),
            "treatments": checks.whole(self.treatments, "treatments", 1, _MOST_TREATMENTS),
            "parameter": EFFECTS[effect].parameter,
            "parameter_range": EFFECTS[effect].parameter_range,
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        given = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items() if v is not None}
        if self.treatments == 1:
            del given["treatments"]
        return {"family": self.name} | given

    @cached_property
    def _plan(self) -> Plan:
        effect = EFFECTS[self.effect]
        return effect.plan(self.allocation, *(getattr(self, key) for key in effect.keys))

    @property
    def _is_ratio(self) -> bool:
        return self.parameter_range == POSITIVE

    @cached_property
    def _planning_deviation(self) -> float:
        """Without an effect. `_planned` sets the one for a problem's hypotheses."""
        return self._plan.deviation(float(self._is_ratio), float(self._is_ratio))

    def _planned(self, problem: Problem) -> Self:
        if self.treatments > 1:
            check_treatments(problem)
        for m, hypothesis in enumerate(problem.hypotheses):
            marks, mark = marks_of(problem.hypotheses, m), "region's end" if hypothesis.region else "prior's median"
            if len(hypothesis.pieces) > 1:  # one side may only mirror the other
                marks = [theta for theta in marks if self._plan.is_possible(theta)] or marks
            for theta in marks:
                self._plan.check(theta, f"hypothesis {hypothesis.name!r}: its {mark}")
        planned = copy.copy(self)
        # Where the effect lies on both sides of the null, the side that needs more samples keeps its power.
        vars(planned)["_planning_deviation"] = max(self._deviation_between(*pair) for pair in contrasts_of(problem))
        return planned

    def _deviation_between(self, null: float, effect: float) -> float:
        """The plan's, and more where a skewed z counts for less on the way from the null to the effect."""
        deviation, link = self._plan.deviation(null, effect), self._space().link
        if not (distance := link(effect) - link(null)):
            return deviation
        usual = self._plan.expected((USUAL_DRIFT * deviation / distance) ** 2, effect)
        counted = less_skewness(np.sign(distance) * _USUAL_BOUNDARY, usual.score(null).skewness)
        return deviation * (1 + (_USUAL_BOUNDARY - abs(float(counted[0]))) / USUAL_DRIFT)

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        dynamics = (RatioDynamics if self._is_ratio else NormalMeanDynamics)(components, self._planning_deviation)
        dynamics.labels = (f"{self.parameter} as planned",)
        return dynamics

    def _analysis(self, problem: Problem) -> Analysis:
        return Analysis(problem, self._planned(problem)._planning_deviation, self._plan)

    def _space(self) -> ParameterSpace:
        return (RatioSpace if self._is_ratio else ParameterSpace)(self, self._deviation_at)

    def _deviation_at(self, theta: float) -> float:
        return self._planning_deviation

    def _data(self) -> DataShape:
        binary = self._plan.rows == "outcomes"
        value = "0 or 1" if binary else "a finite number"
        expected = f"(arm, value), with the arm 0 for the control or 1 for the treatment, and the value {value}"
        return DataShape(partial(_is_subject, binary), expected, ("arm", "value"), binary, self._plan.unit)

    def _format_version(self) -> int:
        return 4 if self.effect == "mean-ratio" or self.treatments > 1 else 3


def _checked_deviation(value: Any) -> float | tuple[float, ...]:
    given = [checks.number(one, "deviation", above=0) for one in checks.sequence(value, "deviation")]
    if len(given) > 2 or not all(1e-50 < one < 1e50 for one in given):
        raise InputError(
            f"deviation must be one number or [control, treatment], from 1e-50 to 1e50, not {value!r}.",
            code="bad_value",
            field="deviation",
        )
    return tuple(given) if len(given) == 2 else given[0]


def _is_subject(binary: bool, rows: Array) -> Array:
    return np.isin(rows, (0, 1)) | (is_finite(rows) & np.array([False, not binary]))
