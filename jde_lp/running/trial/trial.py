"""One test on its way through its looks, also where they leave the plan."""

from typing import Any, NamedTuple

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.order import null_of
from jde_lp.running.data import Analyses, Data, Lifetimes, Series, Singles, Subjects, Summary, Totals
from jde_lp.running.data.splitting import KINDS
from jde_lp.running.rule.runs import checked_seed, seeded_coins
from jde_lp.running.trial.intake import Intake
from jde_lp.running.trial.ledger import Ledger
from jde_lp.running.trial.plan import Plan
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option


class Look(NamedTuple):
    """`verdict` is the hypothesis that the rule accepts, or None. A stop for futility may be `overruled`."""

    summary: Summary
    verdict: int | None
    overruled: bool = False


class Trial:
    """`looks[0]` is the one before any data.

    Attributes:
        first_plan: the design that the test began with, and `plan` the one that it follows.
        by_hand: the user has set the time of a look, and `is_closed` has declared one the last.
    """

    def __init__(self, plan: Plan, seed: int | None, run: int = 0) -> None:
        self.first_plan = self.plan = plan
        self.seed, self.run = checked_seed(seed), checks.whole(run, "run", 0, 1e7)
        self.intake, self.ledger, self.looks, self.coin_flips = Intake(), Ledger(), list[Look](), 0
        self.by_hand = self.is_closed = self._ignores_futility = False
        self.analysis = plan.analysis
        rows = self.analysis and self.analysis.rows
        kind = Lifetimes if rows == "lifetimes" else Subjects
        self.data: Data = kind(self.analysis) if rows else Singles(plan.problem)
        dynamics = dynamics_of(plan.problem)
        self._judge(Summary(0, dynamics.start(1), False, dynamics.tally.empty(1)))

    @property
    def decision(self) -> int | None:
        return None if self.looks[-1].overruled else self.looks[-1].verdict

    @property
    def stopped(self) -> bool:
        return self.decision is not None

    @property
    def last_look(self) -> int:
        return self.looks[-1].summary.n

    @property
    def next_look(self) -> int:
        return self.plan.problem.looks.item(len(self.looks))

    @property
    def samples(self) -> int:
        return self.last_look if self.stopped else self.data.samples

    @property
    def summary(self) -> Summary:
        return self.looks[-1].summary if self.samples == self.last_look else self.data.so_far()

    @property
    def keeps_record(self) -> bool:
        """Whether its looks are listed. They are not where plain data met the plan, as it may at each observation."""
        return self.by_hand or self.data.is_analysed or any(x.overruled for x in self.looks)

    @property
    def waited(self) -> tuple[int, ...]:
        """The earlier looks whose analysis had no statistic."""
        return tuple(look for look, (summary, *_) in enumerate(self.looks[:-1]) if summary.reading and summary.waits)

    @property
    def series(self) -> Series:
        assert isinstance(self.data, Series)
        return self.data

    def expect_totals(self, kind: str) -> None:
        if self.data.is_plain:
            self.data = Totals(self.plan.problem, kind, self.data, self.seed, self.run)
        if self.data.kind != kind:
            raise InputError(
                "The saved test took data of another shape. Resume it with rows of that shape.", code="other_shape"
            )

    def expect_analyses(self) -> None:
        if not isinstance(self.data, Analyses):
            if len(self.data.block()):
                raise InputError("The saved test took raw data, so it cannot go on with estimates.", code="other_shape")
            self.data = Analyses(self.analysis)

    def restore_data(self, saved: dict[str, Any]) -> None:
        if "analyses" in saved:
            self.expect_analyses()
        if "totals" in saved:
            self.expect_totals(checks.choice(saved["totals"]["kind"], "kind", KINDS))
        self.data.restore(saved)

    def ignore_futility(self) -> bool:
        """From the last look on. True if that had stopped the test."""
        if self.plan.problem.binding:
            raise InputError(
                f"{option('ignore_futility', True)} needs a design with binding = false. This one counts on its stops "
                "for futility: going on past one would break the null's limit.",
                code="binding_futility",
                field="ignore_futility",
            )
        self._ignores_futility = True
        if reopens := self.overrule():
            late = self.ledger.reopen(self.last_look)
            self.advance()
            for block in late:
                if len(rest := block[self.take(block) :]):
                    self.ledger.late.append(rest)
        return reopens

    def overrule(self) -> bool:
        """Go on past the last look, if it was a stop for futility."""
        if reopens := self.is_futile(self.last_look, self.decision):
            self.looks[-1] = self.looks[-1]._replace(overruled=True)
        return reopens

    def take(self, block: Array) -> int:
        """Rows, with each planned look that they reach. Returns how many the test needed."""
        self.advance()
        used, reached = 0, self.series.reached(block)
        while used < len(block) and not self.stopped:
            start, used = used, min(max(int(reached.searchsorted(self.next_look)), used) + 1, len(block))
            self.series.add(block[start:used])
            self.advance()
        return used

    def advance(self) -> None:
        """Take each planned look that the data has reached."""
        while not self.stopped and (n := self.data.size_of_look(self.next_look)) is not None:
            self.look_at(n)

    def look_at(self, n: int, final: bool = False) -> None:
        """If replanning fails, nothing has changed."""
        self.plan_look(n, final)
        self.is_closed = final
        self._judge(self.data.at(n))

    def add_look(self, final: bool) -> None:
        """One more than planned, at the end of the data, if the test is open and has data beyond its last look."""
        if not self.stopped and (n := self.data.samples) > self.last_look:
            self.plan_look(n, final, is_extra=True)
            self.look_at(n, final)
            self.by_hand = True

    def plan_look(self, n: int, final: bool, is_extra: bool = False) -> None:
        """In place of any planned ones up to n, and unless it `is_extra` of the next in any case."""
        done, planned = len(self.looks) - 1, self.plan.problem.looks
        if n != self.next_look or (final and n != planned[-1]):
            later = planned[
                min(done + 2 - is_extra, len(planned) - 1) :
            ].tolist()  # an early look does not end the test
            looks = [*planned[1 : done + 1].tolist(), n, *(size for size in later if size > n and not final)]
            self.plan = self.plan.replanned(looks, done)

    def repeat_look(self, statistic: list[float] | None) -> None:
        """The next one of a saved test, whose plan is restored and whose data is all there."""
        if self.stopped or self.next_look > self.data.samples:
            raise InputError("its data does not lead to its looks.", code="damaged_file")
        summary = self.data.at(self.next_look)
        if summary.reading and statistic:
            reading = summary.reading.as_recorded(statistic[0])
            summary = summary._replace(statistic=reading.statistic, reading=reading)
        self._judge(summary)

    def path(self) -> tuple[Array, Array]:
        """Sizes, and the statistic at each: after each observation if they are known, and else at the looks."""
        if (path := self.data.path(self.samples)) is not None:
            return np.arange(1, self.samples + 1), path
        summaries = [look.summary for look in self.looks]
        statistics = np.concatenate([summary.statistic for summary in summaries], axis=1)
        return np.array([summary.n for summary in summaries[1:]], dtype=int), statistics[:, 1:]

    def _judge(self, summary: Summary) -> None:
        problem, look = self.plan.problem, len(self.looks)

        def coins(_: Array) -> Array:
            self.coin_flips += 1
            return seeded_coins(self.seed)(look, np.array([self.run]))

        if summary.waits and look + 1 < len(problem.looks):
            verdict = None
        elif summary.waits and summary.reading:
            verdict = null_of(problem)
        else:
            action = int(self.plan.rule.act(look, summary.statistic, coins)[0])
            verdict = action if action < len(problem.hypotheses) else None
        self.looks.append(Look(summary, verdict, self._ignores_futility and self.is_futile(summary.n, verdict)))

    def is_futile(self, n: int, verdict: int | None) -> bool:
        problem = self.plan.problem
        return (
            not problem.binding and verdict is not None and verdict == null_of(problem) and n < problem.looks.item(-1)
        )
