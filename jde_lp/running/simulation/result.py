"""The public result of a simulation."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from jde_lp.support.arrays import Array, json_ready

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Simulation:
    """Estimates with their standard errors (`…_se`). Arrays are in hypothesis order.

    Attributes:
        expected_samples: under the objective's measure; `expected_exposure` is the same in time on test, if any.
        error, mse: α and β. For a region, α is that at the θ where the design is worst, or on the raw data of a
            large-sample test the greatest of that and those at its facing ends.
        mse_given_correct: the MSE, given that the hypothesis is accepted.
        limits: the `name`, `bound` and simulated `value` of each limit.
        theta: for each θ that was asked for, `expected_samples` and the probability to `accept` each hypothesis.
        objective_value: what the design minimises; by default `expected_samples`.
        expected_duration, expected_enrolled: with a timeline. Each run's look falls at its expected time.
        importance_sampling: whether a prior's heavy tail was oversampled and weighted back.
        baseline: the same for the MSPRT, if asked for.

    >>> import jde_lp
    >>> simulation = jde_lp.design(jde_lp.load_problem("defects")).simulate(20_000)
    >>> simulation.error.round(2).tolist()
    [0.03, 0.08]
    """

    names: list[str]
    runs: int
    seed: int
    importance_sampling: bool
    expected_samples: float
    expected_samples_se: float
    expected_samples_by_hypothesis: Array
    expected_samples_by_hypothesis_se: Array
    error: Array
    error_se: Array
    mse: Array
    mse_se: Array
    mse_given_correct: Array
    baseline: "Simulation | None" = None
    expected_exposure: float | None = None
    limits: list[dict[str, Any]] = field(default_factory=list)
    theta: list[dict[str, Any]] = field(default_factory=list)
    objective_value: float | None = None
    objective_value_se: float | None = None
    expected_duration: float | None = None
    expected_duration_se: float | None = None
    expected_enrolled: float | None = None
    expected_enrolled_se: float | None = None

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        arrays = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        columns = {name.replace("_by_hypothesis", ""): v for name, v in arrays.items() if isinstance(v, np.ndarray)}
        return pd.DataFrame(columns, index=pd.Index(self.names, name="hypothesis"))

    def to_dict(self) -> dict[str, Any]:
        entries = {entry.name: json_ready(getattr(self, entry.name)) for entry in fields(self)}
        limits = [{key: None if x != x else x for key, x in limit.items()} for limit in self.limits]  # NaN
        return entries | {"limits": limits, "baseline": self.baseline and self.baseline.to_dict()}
