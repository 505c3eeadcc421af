"""Running one test, observation by observation."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.intake import Intake
from jde_lp.running.journal import Journal
from jde_lp.running.monitor_file import read_monitor_file, reporting_damage, write_monitor_file
from jde_lp.running.orders import Totals, tally_of_counts
from jde_lp.running.rule import Rule
from jde_lp.running.runs import checked_seed, seeded_coins
from jde_lp.running.standings import Standing
from jde_lp.running.state import State, state_of
from jde_lp.running.totals import KINDS, Sizing
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.safe_writing import PathLike


class Monitor:
    """One test in progress. Get it from `Design.monitor` or `Design.resume`.

    An observation is a number, or with two arms a pair (control, treatment).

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
        self._problem, self._dynamics, self._rule = problem, dynamics_of(problem), rule
        self._data = data_of(problem.likelihood)
        self._seed, self._run = checked_seed(seed), checks.whole(run, "run", 0, 1e7)
        self._observations = Journal()
        self._totals: Totals | None = None  # Once there are totals, they hold all the data.
        self._intake = Intake()
        self._n, self._tally = 0, self._dynamics.tally.empty(1)
        self._mean = self._spread = 0.0
        self._decision: int | None = None
        self._coin_flips = self._looks_taken = self._next_look = 0
        self._look()

    @cached_property
    def _identity(self) -> str:
        return self._rule.identity(self._problem.names)

    @property
    def stopped(self) -> bool:
        return self._decision is not None

    @property
    def observations(self) -> list[Any]:
        """Those that the test has used."""
        if self._totals:
            raise InputError("This test took totals, so its single observations are not known.")
        return list(self._observations)

    def update(self, x: float | tuple[float, float]) -> State:
        """Take one observation. After the stop, further ones change nothing."""
        self.feed(x)
        return self.state

    def feed(self, x: float | tuple[float, float]) -> bool:
        """Like `update`, but quicker: it returns only whether the test has stopped."""
        if self.stopped:
            return True
        value = self._checked(x)
        if self._totals and self._totals.sizing.kind == "event":
            raise InputError("This test takes lifetimes with their status. Give it more with `Design.run`.")
        if self._totals:
            for arm, count in enumerate(np.atleast_1d(value).tolist()):
                self._totals.add(arm, count, self._totals.sizing.step)
            return self._take_looks(self._totals)
        self._tally = self._dynamics.tally.added(self._n, self._tally, np.array([value]))
        self._observations.append(value)
        self._n += 1
        if isinstance(value, float):
            shift = value - self._mean
            self._mean += shift / self._n
            self._spread += shift * (value - self._mean)
        if self._n == self._next_look:
            self._look()
        return self.stopped

    @property
    def state(self) -> State:
        return state_of(self._problem, self._rule, *self._standing())

    def save(self, path: PathLike) -> None:
        """Write the data so far and the seed, from which `Design.resume` gets the same state and coins."""
        write_monitor_file(path, self._identity, self._content())

    def _standing(self) -> Standing:
        tally, spread = self._tally, self._spread if self._dynamics.support.is_continuous(self._n) else math.nan
        if self._totals and not self.stopped:
            tally = tally_of_counts(self._dynamics, self._totals.glimpse(self._n))
        return Standing(self._n, tally, spread, self._decision, self._coin_flips)

    def _checked(self, x: Any) -> float | tuple[float, float]:
        if self._data.arms == 1:
            return self._checked_number(x)
        pair = x.tolist() if hasattr(x, "tolist") else x
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"With two arms an observation is a pair (control, treatment), not {x!r}.")
        return self._checked_number(pair[0]), self._checked_number(pair[1])

    def _checked_number(self, x: Any) -> float:
        value = float(x) if isinstance(x, int | float | np.number | np.bool_) else math.nan
        if not self._data.possible(np.float64(value)):  # type: ignore[arg-type]
            shown = f"{x:.15g}" if isinstance(x, float) else repr(x)
            raise InputError(f"The observation {shown} is not possible; expected {self._data.expected}.")
        return value

    def _look(self) -> None:
        look, self._looks_taken = self._looks_taken, self._looks_taken + 1
        if (
            self._looks_taken < len(self._problem.looks)
            and self._dynamics.tally.must_wait(self._problem.looks[look], self._tally)[0]
        ):
            self._next_look = self._problem.looks.item(look + 1)
            return

        def coins(_: Array) -> Array:
            self._coin_flips += 1
            return seeded_coins(self._seed)(look, np.array([self._run]))

        action = int(self._rule.act(look, self._dynamics.tally.statistic(self._n, self._tally), coins)[0])
        if action < len(self._problem.hypotheses):
            self._decision = action
        else:
            self._next_look = self._problem.looks.item(look + 1)

    def _expect_totals(self, kind: str) -> Totals:
        """Go over to totals, with the single observations so far as their first rows."""
        if self._totals is None:
            sizing = Sizing.of(kind, self._problem.likelihood)
            self._totals = Totals(sizing, self._data.arms, self._seed, self._run)
            self._totals.begin_with(self._observations)
        return self._totals

    def _take_looks(self, totals: Totals) -> bool:
        """Every look that the rows so far reach."""
        complete = totals.observations
        while not self.stopped and self._next_look <= complete:
            self._n = self._next_look
            self._tally = tally_of_counts(self._dynamics, totals.counts_at_look(self._n))
            self._look()
        if not self.stopped:
            self._n = complete
        return self.stopped

    def _content(self) -> dict[str, Any]:
        content: dict[str, Any] = {"seed": self._seed, "run": self._run, "observations": self._observations}
        if totals := self._totals:
            content["totals"] = {"kind": totals.sizing.kind, "rows": totals.rows, "splits": totals.splits}
        return content | self._intake.content()

    @classmethod
    def _restored(cls, problem: Problem, rule: Rule, saved: dict[str, Any]) -> Self:
        monitor = cls(problem, rule, checks.whole(saved["seed"], "seed", 0), saved["run"])
        for x in saved["observations"]:
            monitor.feed(x)
        if "totals" in saved:
            totals = monitor._expect_totals(checks.choice(saved["totals"]["kind"], "kind", KINDS))
            totals.splits.extend(saved["totals"]["splits"])
            for arm, count, size in saved["totals"]["rows"]:
                totals.add(checks.whole(arm, "arm", 0), count, size)
            monitor._take_looks(totals)
        monitor._intake = Intake.restored(saved)
        return monitor

    @classmethod
    def _load(cls, problem: Problem, rule: Rule, path: PathLike) -> Self:
        saved = read_monitor_file(path, rule.identity(problem.names))
        if "groups" in saved:
            raise InputError(f"{path} holds one test for each group. Resume it with --by.")
        with reporting_damage(path):
            return cls._restored(problem, rule, saved)
