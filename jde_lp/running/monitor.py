"""Running one test, observation by observation."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from jde_lp.errors import InputError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.running.runs import checked_seed, seeded_coins
from jde_lp.running.simulation import json_ready
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_MODEL_BYTES
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.support.versioned import read_json

FORMAT = "jde-lp monitor"
FORMAT_VERSION = 1
CREDIBLE_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class State:
    """Where a test stands.

    Attributes:
        decision: the accepted hypothesis's index, and `name` its name; None until the test stops.
        estimate: the posterior mean of θ under that hypothesis, and `interval` its 95 % credible interval.
        posterior: the probability of each hypothesis.
        forced: the horizon ended the test.
        coin_flips: how often the rule has randomised.
        warnings: for example that the data is implausible under every hypothesis.
    """

    stopped: bool
    samples: int
    decision: int | None
    name: str | None
    estimate: float | None
    interval: tuple[float, float] | None
    posterior: Array
    forced: bool
    coin_flips: int
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """As `jde-lp run --json` prints it: the decision by name."""
        entries = {key: json_ready(value) for key, value in asdict(self).items() if key != "name"}
        return entries | {"decision": self.name}


class Monitor:
    """One test in progress. Get it from `Design.monitor` or `Design.resume`."""

    def __init__(self, problem: Problem, rule: Rule, seed: int | None, run: int = 0) -> None:
        self._problem, self._dynamics, self._rule = problem, dynamics_of(problem), rule
        self._seed, self._run = checked_seed(seed), checks.whole(run, "run", 0, 1e7)
        self._observations: list[float] = []
        self._statistic = self._dynamics.start(1)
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
        self._statistic = self._dynamics.update(len(self._observations), self._statistic, np.array([value]))
        self._observations.append(value)
        shift = value - self._mean
        self._mean += shift / len(self._observations)
        self._spread += shift * (value - self._mean)
        if len(self._observations) == self._problem.looks[self._looks_taken]:
            self._look()
        return self.stopped

    @property
    def state(self) -> State:
        n, dynamics, decision = len(self._observations), self._dynamics, self._decision
        has_prior = decision is not None and self._problem.hypotheses[decision].prior is not None
        estimate = np.nan if decision is None else dynamics.estimate(n, self._statistic, np.array([decision]))[0]
        surprise = dynamics.surprise(n, self._statistic, self._spread) if n else None
        warning = f"The data is implausible under every hypothesis: {surprise}. Check the unit and the column."
        return State(
            stopped=self.stopped,
            samples=n,
            decision=decision,
            name=None if decision is None else self._problem.names[decision],
            estimate=None if np.isnan(estimate) else float(estimate),
            interval=dynamics.interval(n, self._statistic, decision or 0, CREDIBLE_LEVEL) if has_prior else None,
            posterior=dynamics.hypothesis_posterior(n, self._statistic)[:, 0],
            forced=bool(n == self._problem.looks[-1]),
            coin_flips=self._coin_flips,
            warnings=[warning] if surprise else [],
        )

    def _look(self) -> None:
        look, self._looks_taken = self._looks_taken, self._looks_taken + 1

        def coins(_: Array) -> Array:
            self._coin_flips += 1
            return seeded_coins(self._seed)(look, np.array([self._run]))

        action = int(self._rule.act(look, self._statistic, coins)[0])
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
