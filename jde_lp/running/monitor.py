"""Running one test, observation by observation."""

import json
from functools import cached_property
from typing import Self

import numpy as np

from jde_lp.errors import InputError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.running.runs import checked_seed, seeded_coins
from jde_lp.running.state import State, state_of
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_MODEL_BYTES
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.support.versioned import read_json

FORMAT = "jde-lp monitor"
FORMAT_VERSION = 1


class Monitor:
    """One test in progress. Get it from `Design.monitor` or `Design.resume`."""

    def __init__(self, problem: Problem, rule: Rule, seed: int | None, run: int = 0) -> None:
        self._problem, self._dynamics, self._rule = problem, dynamics_of(problem), rule
        self._seed, self._run = checked_seed(seed), checks.whole(run, "run", 0, 1e7)
        self._observations: list[float] = []
        self._tally = self._dynamics.empty_tally(1)
        self._mean = self._spread = 0.0
        self._decision: int | None = None
        self._coin_flips = self._looks_taken = 0
        self._look()

    @cached_property
    def _identity(self) -> str:
        return self._rule.identity(self._problem.names)

    @property
    def stopped(self) -> bool:
        return self._decision is not None

    @property
    def observations(self) -> list[float]:
        """Those that the test has used."""
        return list(self._observations)

    def update(self, x: float) -> State:
        """Take one observation. After the stop, further ones change nothing."""
        self.feed(x)
        return self.state

    def feed(self, x: float) -> bool:
        """Like `update`, but quicker: it returns only whether the test has stopped."""
        if self.stopped:
            return True
        value = float(x) if isinstance(x, int | float | np.number | np.bool_) else np.nan
        if not self._dynamics.possible(np.array(value)):
            shown = f"{x:.15g}" if isinstance(x, float) else repr(x)
            raise InputError(f"The observation {shown} is not possible; expected {self._dynamics.expected_values()}.")
        self._tally = self._dynamics.tallied(len(self._observations), self._tally, np.array([value]))
        self._observations.append(value)
        shift = value - self._mean
        self._mean += shift / len(self._observations)
        self._spread += shift * (value - self._mean)
        if len(self._observations) == self._problem.looks[self._looks_taken]:
            self._look()
        return self.stopped

    @property
    def state(self) -> State:
        n, tally = len(self._observations), self._tally
        return state_of(self._problem, self._rule, n, tally, self._spread, self._decision, self._coin_flips)

    def _look(self) -> None:
        look, self._looks_taken = self._looks_taken, self._looks_taken + 1
        if (
            self._looks_taken < len(self._problem.looks)
            and self._dynamics.must_wait(self._problem.looks[look], self._tally)[0]
        ):
            return

        def coins(_: Array) -> Array:
            self._coin_flips += 1
            return seeded_coins(self._seed)(look, np.array([self._run]))

        statistic = self._dynamics.statistic_of_tally(len(self._observations), self._tally)
        action = int(self._rule.act(look, statistic, coins)[0])
        self._decision = action if action < len(self._problem.hypotheses) else None

    def save(self, path: PathLike) -> None:
        """Write the observations so far and the seed, from which `Design.resume` gets the same state and coins."""
        content = {"design": self._identity, "seed": self._seed, "run": self._run, "observations": self._observations}
        write_text(path, json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION} | content) + "\n")

    @classmethod
    def _load(cls, problem: Problem, rule: Rule, path: PathLike) -> Self:
        saved = read_json(path, "monitor file", FORMAT, FORMAT_VERSION, 10 * MAX_MODEL_BYTES)
        if saved.get("design") != rule.identity(problem.names):
            raise InputError(f"{path} was saved from another design. Resume it with the design that started it.")
        try:
            monitor = cls(problem, rule, checks.whole(saved["seed"], "seed", 0), saved["run"])
            for x in saved["observations"]:
                monitor.feed(x)
        except (KeyError, TypeError, InputError) as error:
            raise InputError(f"The monitor file {path} is damaged: {error}") from None
        return monitor
