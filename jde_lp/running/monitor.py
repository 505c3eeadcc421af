"""Running one test, observation by observation."""

import math
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.data import Analyses, Lifetimes, Series, Singles, Subjects, Totals
from jde_lp.running.inference.findings import CONFIDENCE, checked_confidence
from jde_lp.running.rule import Rule
from jde_lp.running.saving.monitor_file import save_trial
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.standings import states_of
from jde_lp.running.trial.state import State
from jde_lp.running.trial.trial import Trial
from jde_lp.support.safe_writing import PathLike

_FED_BY_RUN = "This test takes {}. Give it more with `Design.run`."


class Monitor:
    """One test in progress. Get it from `Design.monitor` or `Design.resume`.

    An observation is a number, or with two arms a pair (control, treatment). If the arms are not paired, it is one
    subject (arm, value), with 0 for the control and 1 for the treatment.

    >>> import jde_lp
    >>> test = jde_lp.design(jde_lp.load_problem("phase_two"))
    >>> monitor = test.monitor(seed=0)
    >>> monitor.update(0).stopped
    False
    >>> monitor.save("patients.json")
    >>> monitor = test.resume("patients.json")
    >>> while not monitor.feed(0):
    ...     pass
    >>> monitor.state.decision, set(monitor.observations)
    (0, {0.0})
    """

    def __init__(self, problem: Problem, rule: Rule, seed: int | None, run: int = 0) -> None:
        self._begin(Trial(Plan(problem, rule), seed, run), CONFIDENCE)

    def _begin(self, trial: Trial, confidence: float) -> None:
        self._trial, self._confidence, self._shape = trial, confidence, data_of(trial.plan.problem.likelihood)

    @property
    def stopped(self) -> bool:
        return self._trial.stopped

    @property
    def observations(self) -> list[Any]:
        """Those that the test has used."""
        data = self._trial.data
        if isinstance(data, Singles):
            return data.observations[: self._trial.samples]
        if isinstance(data, Subjects) and all(size == 1 for *_, size in data.block().tolist()):
            return [(int(arm), value) for arm, value, _ in data.block().tolist()]
        raise InputError("This test took totals, lifetimes or estimates, so its single observations are not known.")

    def update(self, x: float | tuple[float, float]) -> State:
        """Take one observation. After the stop, further ones change nothing."""
        self.feed(x)
        return self.state

    def feed(self, x: float | tuple[float, float]) -> bool:
        """Like `update`, but quicker: it returns only whether the test has stopped."""
        trial = self._trial
        trial.advance()
        if not trial.stopped:
            block = np.array(self._rows(x))
            assert isinstance(trial.data, Series)
            trial.data.add(block)
            trial.advance()
        return trial.stopped

    @property
    def state(self) -> State:
        return states_of([self._trial], self._confidence)[0]

    def save(self, path: PathLike) -> None:
        """Write the data so far and the seed, from which `Design.resume` gets the same state and coins."""
        save_trial(path, self._trial)

    def _rows(self, x: Any) -> list[tuple[float, ...]]:
        data = self._trial.data
        if isinstance(data, Analyses):
            raise InputError(_FED_BY_RUN.format("estimates with their standard errors"))
        if isinstance(data, Lifetimes) or (isinstance(data, Totals) and data.sizing.kind == "event"):
            raise InputError(_FED_BY_RUN.format("lifetimes with their status"))
        if isinstance(data, Subjects):
            return [(*self._trial.analysis.checked_subject(x), 1.0)]
        values = [x]
        if self._shape.arms == 2:
            values = x.tolist() if hasattr(x, "tolist") else x
            if not isinstance(values, list | tuple) or len(values) != 2:
                raise InputError(f"With two arms an observation is a pair (control, treatment), not {x!r}.")
        size = data.sizing.step if isinstance(data, Totals) else 1
        return [(arm, self._checked_number(value), size) for arm, value in enumerate(values)]

    def _checked_number(self, x: Any) -> float:
        value = float(x) if isinstance(x, int | float | np.number | np.bool_) else math.nan
        if not self._shape.possible(np.float64(value)):  # type: ignore[arg-type]
            shown = f"{x:.15g}" if isinstance(x, float) else repr(x)
            raise InputError(f"The observation {shown} is not possible; expected {self._shape.expected}.")
        return value


def monitor_of(trial: Trial, confidence: float, ignore_futility: bool) -> Monitor:
    if ignore_futility:
        trial.ignore_futility()
    monitor = Monitor.__new__(Monitor)
    monitor._begin(trial, checked_confidence(confidence))
    return monitor


def trial_of(monitor: Monitor) -> Trial:
    return monitor._trial
