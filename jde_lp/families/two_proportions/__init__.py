"""Two arms of successes and failures; θ is the treatment's rate less the control's."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from jde_lp.dynamics import Dynamics
from jde_lp.errors import InputError
from jde_lp.families.two_proportions.averages import Span
from jde_lp.families.two_proportions.cells import angle, gives_rates
from jde_lp.families.two_proportions.dynamics import TwoProportionsDynamics, in_words
from jde_lp.families.two_proportions.gaps import same_size
from jde_lp.families.two_proportions.safeguards import MISS_FACTOR, PairSafeguards
from jde_lp.model.data_shape import DataShape
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood, Starter
from jde_lp.model.order import null_of
from jde_lp.model.parameter_space import ParameterSpace
from jde_lp.model.problem import baselines_of
from jde_lp.model.reference import Component
from jde_lp.support import checks

_MOST_BASELINES = 2000


@dataclass(frozen=True)
class TwoProportions(Likelihood):
    """A pair (control, treatment) of 0 or 1, with the rates p and p + θ. `baseline` is p, or a range of it.

    Limits hold at every p in the range, and the objective averages over it evenly. With regions the test is also
    safeguarded against any other p: the null's limits hold there, and an effect of the same size on the arcsine scale
    is missed at most `max_miss_factor` times as often as its limit allows. `baseline_is_certain` drops both.

    >>> TwoProportions(baseline=0.3).baseline
    (0.3, 0.3)
    """

    baseline: Any
    _: KW_ONLY
    baseline_is_certain: bool = False
    max_miss_factor: float = MISS_FACTOR
    name = "two-proportions"
    parameter = "difference of rates"
    parameter_range = (-1.0, 1.0)
    _baselines = None  # of each hypothesis, once a problem has said which is the null
    _options = ("trials", "arm", "baseline")
    _starter = Starter(
        theta="the treatment's rate of success less the control's. One observation is a pair, one from each arm",
        likelihood="baseline = 0.3    # the control's rate, or a range [low, high] throughout which limits hold\n",
        first="region = [-1, 0]    # the null: its limit holds whatever the control's rate",
        second="region = [0.3, 1]",
        horizon=70,
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "baseline", checks.rates(self.baseline, "baseline"))
        if not isinstance(self.baseline_is_certain, bool):
            raise InputError(
                f"baseline_is_certain must be true or false, not {self.baseline_is_certain!r}.",
                code="not_a_flag",
                field="baseline_is_certain",
            )
        object.__setattr__(self, "max_miss_factor", checks.number(self.max_miss_factor, "max_miss_factor", above=1))

    def to_dict(self) -> dict[str, Any]:
        """Without the keys that have their defaults, as version 2 of the model file wrote it."""
        defaults = {"baseline_is_certain": False, "max_miss_factor": MISS_FACTOR}
        return {key: value for key, value in super().to_dict().items() if (key, value) not in defaults.items()}

    def _planned(self, problem: Any) -> Self:
        planned = copy(self)
        object.__setattr__(planned, "_baselines", [baselines_of(problem, m) for m in range(len(problem.hypotheses))])
        return planned

    def _bind(self, components: Sequence[Component]) -> Dynamics:
        for part in components:
            if part.hypothesis and part.measure and part.measure.theta is not None:
                what = f"hypothesis {part.hypothesis.name!r}: its region's end"
                _require_rates(what, part.prior.support, self.baseline, "Move that end, or narrow baseline")
        own = [self._space().baselines(h) for m, c in enumerate(components) if c.owner == m and (h := c.hypothesis)]
        return TwoProportionsDynamics(components, self.baseline, self._baselines or own)

    def check(self, hypothesis: Hypothesis) -> None:
        if hypothesis.prior is not None:
            what, remedy = f"hypothesis {hypothesis.name!r}: its prior", "Truncate it with low and high"
            _require_rates(
                what, hypothesis.prior.support, self._space().baselines(hypothesis), f"{remedy}, or narrow baseline"
            )
        super().check(hypothesis)

    def _space(self) -> "_Differences":
        return _Differences(self)

    def _data(self) -> DataShape:
        return DataShape.of_counts(1, "0 or 1").in_pairs()

    def _format_version(self) -> int:
        return 2 if self.to_dict().keys() == {"family", "baseline"} else 3


class _Differences(ParameterSpace):
    def __init__(self, family: TwoProportions) -> None:
        super().__init__(family, self._deviation)
        self._baseline, self._is_certain = family.baseline, family.baseline_is_certain

    def safeguards(self, problem: Any) -> PairSafeguards | None:
        """A limit over a prior is an average anyway, and an MSE limit rewards decisions against the data."""
        is_plain = problem.hypotheses[null_of(problem)].region and not any(h.max_mse for h in problem.hypotheses)
        return PairSafeguards(problem) if is_plain and not self._is_certain else None

    def baselines(self, hypothesis: Hypothesis) -> Span:
        ends = (*self._baseline, *(hypothesis.baseline or ()))
        return min(ends), max(ends)

    def same_size(self, theta: float, baseline: Any) -> Any:
        """The θ that has the same size on the arcsine scale at this baseline as at the nearest planned one, or NaN."""
        return same_size(theta, np.clip(baseline, *self._baseline), baseline)

    def baseline_ladder(self, span: Span, n: int, spacing: float) -> list[float]:
        low, high = angle(span).tolist()
        steps = min(math.ceil((high - low) * 2 * math.sqrt(2 * n) / spacing), _MOST_BASELINES)
        return sorted({*span, *(np.sin(np.linspace(low, high, steps + 1)[1:-1]) ** 2).tolist()})

    def admits(self, theta: Any, baseline: Any = None) -> Any:
        return gives_rates(theta, self._baseline if baseline is None else (baseline, baseline))

    def in_words(self) -> str:
        low, high = self._baseline
        ends = f"({0 - low:g}, {1 - high:g})"
        return f"the range {ends} of the {self.family.parameter} at baseline {in_words(self._baseline)}"

    def _deviation(self, theta: float) -> float:
        rates = np.clip(0.5, *np.add.outer(self._baseline, [0, theta])).clip(0, 1)  # those nearest to ½
        return max(math.sqrt(rates @ (1 - rates)), 1e-3)


def _require_rates(what: str, thetas: Span, baselines: Span, remedy: str) -> None:
    for theta, baseline in zip(thetas, baselines, strict=True):
        if not gives_rates(theta, (baseline, baseline)):
            raise InputError(
                f"{what} reaches θ = {theta:g}, where the treatment's rate would be {baseline + theta:g} at the "
                f"baseline {baseline:g}. θ must lie in [{0 - baselines[0]:g}, {1 - baselines[1]:g}]. {remedy}.",
                code="impossible_rate",
                field="baseline",
            )
