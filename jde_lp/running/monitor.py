"""Running one test, observation by observation."""

from typing import Any

import numpy as np

from jde_lp.model.problem import Problem
from jde_lp.running.data import needs_run
from jde_lp.running.inference.findings import CONFIDENCE, checked_confidence
from jde_lp.running.rule import Rule
from jde_lp.running.saving.monitor_file import text_of_trial
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.standings import states_of
from jde_lp.running.trial.state import State
from jde_lp.running.trial.trial import Trial
from jde_lp.support.safe_writing import PathLike, locked, write_text


class Monitor:
    """One test in progress. Get it from `Design.monitor` or `Design.resume`.

    An observation is a number, which may be complex or a vector if the family's are. With two arms it is a pair
    (control, treatment), or if they are not paired one subject (arm, value), whose arm is 0 for the control, else 1.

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
        self._trial, self._confidence = trial, confidence

    @property
    def stopped(self) -> bool:
        return self._trial.stopped

    @property
    def observations(self) -> list[Any]:
        """Those that the test has used."""
        return self._trial.data.observed(self._trial.samples)

    def update(self, x: Any) -> State:
        """Take one observation. After the stop, further ones change nothing."""
        self.feed(x)
        return self.state

    def feed(self, x: Any) -> bool:
        """Like `update`, but quicker: it returns only whether the test has stopped."""
        trial = self._trial
        trial.advance()
        if not trial.stopped:
            if trial.ledger.keys:
                raise needs_run("rows with keys")
            rows = trial.data.rows_of(x)  # which refuses where the data is no series
            trial.series.add(np.array(rows))
            trial.advance()
        return trial.stopped

    @property
    def state(self) -> State:
        return states_of([self._trial], self._confidence)[0]

    def save(self, path: PathLike) -> None:
        """Write the data so far and the seed, from which `Design.resume` gets the same state and coins."""
        with locked(path):
            write_text(path, text_of_trial(self._trial))


def monitor_of(trial: Trial, confidence: float, ignore_futility: bool) -> Monitor:
    if ignore_futility:
        trial.ignore_futility()
    monitor = Monitor.__new__(Monitor)
    monitor._begin(trial, checked_confidence(confidence))
    return monitor


def trial_of(monitor: Monitor) -> Trial:
    return monitor._trial
