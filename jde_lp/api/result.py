"""The finished design, and the ways to use it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from jde_lp.api.columns import suggest_columns
from jde_lp.api.design_plan import DesignPlan
from jde_lp.api.design_views import Views
from jde_lp.api.running import Job, record_behind, run_in_python
from jde_lp.designing.record import Figures, Record, json_of
from jde_lp.designing.treatments import stated_problem
from jde_lp.errors import InputError
from jde_lp.families.custom import Family
from jde_lp.formats.design_file import read_design, save_design
from jde_lp.formats.model_file import problem_to_dict
from jde_lp.model.likelihood import space_of
from jde_lp.running.feeding.run_state import RunState
from jde_lp.running.inference.findings import CONFIDENCE
from jde_lp.running.monitor import Monitor, monitor_of
from jde_lp.running.saving.monitor_file import load_trial
from jde_lp.running.simulation import applying
from jde_lp.running.simulation.monte_carlo import checked_thetas, simulate_beside_baseline
from jde_lp.running.simulation.result import Simulation
from jde_lp.running.trial.trial import Trial
from jde_lp.support.progress import Progress, Tracker
from jde_lp.support.safe_writing import PathLike

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Figures, Views):
    """A sequential test with its performance. Get one from `design` or `load_design`.

    Its figures are listed in docs/python.md.

    >>> import jde_lp
    >>> test = jde_lp.design(jde_lp.load_problem("phase_two"))
    >>> test.certified, test.error.round(3).tolist()
    (True, [0.05, 0.2])
    """

    _record: Record = field(repr=False)

    def __post_init__(self) -> None:
        # What `dataclasses.replace` changed must reach the files and views, which read the record.
        figures = {entry.name: getattr(self, entry.name) for entry in fields(Figures)}
        if self.treatments > 1:  # the record has the problem of one comparison
            del figures["problem"]
        if any(value is not getattr(self._record, name) for name, value in figures.items()):
            object.__setattr__(self, "_record", replace(self._record, **figures))

    @property
    def randomised(self) -> bool:
        """Whether the rule flips a coin anywhere."""
        return self._record.randomised

    @property
    def fixed_samples(self) -> int:
        """The smallest fixed sample size that meets the same limits."""
        return self._record.fixed_samples

    @property
    def saving(self) -> float | None:
        """The share of that fixed test that it saves on average; with a delay, of those who are enrolled.

        None for a rule that breaks its limits.
        """
        from jde_lp.views.costs import compared_sizes
        from jde_lp.views.phrases import lost_power

        own, fixed = compared_sizes(self._record)
        return 1 - own / fixed if fixed and not lost_power(self._record) else None

    def to_dict(self) -> dict[str, Any]:
        """As `jde-lp design --json` prints it."""
        return json_of(self._record)

    def model(self) -> dict[str, Any]:
        """The tables of this design's model file."""
        return problem_to_dict(self.problem)

    def __repr__(self) -> str:
        return f"<Design for {self.problem.names}: E[τ] = {self.expected_samples:.6g}, gap {self.gap:.1e}>"

    def apply(self, x: Any, seed: int | None = None, *, allow_open: bool = False) -> "pd.DataFrame":
        """Run the test on each row of x (runs × horizon): samples, decision (an index) and estimate.

        With `allow_open`, a run whose data ends before it stops is no error, but has the decision -1 and no estimate.
        """
        import pandas as pd

        return pd.DataFrame(applying.apply(self.problem, self._record.rule, x, seed, allow_open)._asdict())

    def monitor(
        self, seed: int | None = None, *, run: int = 0, confidence: float = CONFIDENCE, ignore_futility: bool = False
    ) -> Monitor:
        """Start one test. Its coins are those of row `run` in `apply` with the same seed."""
        return monitor_of(Trial(DesignPlan(self._record), seed, run), confidence, ignore_futility)

    def resume(self, path: PathLike, *, confidence: float = CONFIDENCE, ignore_futility: bool = False) -> Monitor:
        """Take up a saved test."""
        return monitor_of(load_trial(path, DesignPlan(self._record)), confidence, ignore_futility)

    def run(
        self,
        frame: "pd.DataFrame | pd.Series | PathLike | None",
        column: Any = None,
        *,
        by: Any = None,
        key: Any = None,
        trials: Any = None,
        failure_counts: Any = None,
        exposure: Any = None,
        event: Any = None,
        entry: Any = None,
        time_unit: str | None = None,
        count: Any = None,
        estimate: Any = None,
        se: Any = None,
        z: Any = None,
        deviation: Any = None,
        samples: Any = None,
        imaginary: Any = None,
        arm: Any = None,
        control: Any = None,
        versus: Any = None,
        control_file: "pd.DataFrame | pd.Series | PathLike | None" = None,
        control_sheet: str | None = None,
        success: Any = None,
        failure: Any = None,
        skip: Any = None,
        skip_missing: bool = False,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        look: bool = False,
        extra_look: bool = False,
        final: bool = False,
        cumulative: bool | None = None,
        overrun: bool = False,
        ignore_futility: bool = False,
        confidence: float = CONFIDENCE,
        seed: int | None = None,
        resume: PathLike | None = None,
        save: PathLike | None = None,
        state: PathLike | None = None,
        report: PathLike | None = None,
        expect: str | None = None,
    ) -> "Run | dict[Any, Run]":
        """Run the test down the rows of a frame or a file, as `jde-lp run` does, and with its options.

        Columns go by their labels, and those of a vector are a list. `success`, `failure` and `skip` each take a word
        or a list. The result is a `State` with the command's other JSON fields as attributes, its `summary()`, its
        `exit_code` and the `design` as replanned; or with `by` a dict that has one for each group.

        >>> import jde_lp, pandas as pd
        >>> test = jde_lp.design(jde_lp.load_problem("phase_two"))
        >>> weeks = pd.DataFrame({"responded": [0, 0], "treated": [4, 30]})
        >>> outcome = test.run(weeks, "responded", trials="treated", seed=0)
        >>> outcome.decision, outcome.last_line
        (0, 1)
        """
        return run_in_python(Job.of(self._record, Run, locals()), frame)

    def suggest_columns(self, data: "pd.DataFrame | pd.Series | PathLike", **options: Any) -> dict[str, list[Any]]:
        """For each keyword of `run` that names a column, the columns that could fill it, best first.

        Values count as well as headings. Keywords that are given already narrow the rest. `roles` lists the keywords
        that will be given, and `named=True` keeps only columns whose heading speaks for them too.

        >>> import jde_lp, pandas as pd
        >>> test = jde_lp.design(jde_lp.load_problem("phase_two"))
        >>> found = test.suggest_columns(pd.DataFrame({"week": [1, 2], "treated": [9, 7], "responded": [2, 0]}))
        >>> found["column"], found["trials"]
        (['responded'], ['treated'])
        """
        return suggest_columns(self.problem, data, **options)

    def replan(self, looks: Sequence[int], done: int, *, progress: Progress | None = None) -> "Design":
        """The best design for these looks whose first `done` are this one's, with the same boundaries.

        If the limits do not all fit, the null's holds and power gives way, with a warning.
        """
        from jde_lp.api.replanning import replanned

        return design_of(replanned(self._record, looks, done, progress))

    def simulate(
        self,
        runs: int = 100_000,
        *,
        seed: int | None = 0,
        theta: Any = None,
        baseline: bool = False,
        threshold: str = "1/alpha",
        importance_sampling: bool = True,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> Simulation:
        """Monte Carlo from the continuous model; with `baseline`, also for the MSPRT with log(`threshold`).

        `theta` adds as many runs at each of these values.
        """
        if theta is not None and (
            reason := space_of(self.problem.likelihood).why_no_single_theta(self.problem.hypotheses)
        ):
            raise InputError(
                f"theta cannot be used here: {reason}. Use operating_characteristics.",
                code="no_single_theta",
                field="theta",
            )
        options: Any = {"importance_sampling": importance_sampling, "executor": executor, "tracker": Tracker(progress)}
        options["theta"] = () if theta is None else checked_thetas(self.problem, theta)
        return simulate_beside_baseline(
            self._record.problem, self._record.rule, runs, seed, self._record.worst, baseline, threshold, **options
        )

    def save(self, path: PathLike) -> None:
        """Write one .npz file that holds the problem too."""
        save_design(self._record, path)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(RunState):
    """The outcome of `Design.run`: a `State` with the command's other JSON fields as attributes."""

    @property
    def design(self) -> Design:
        """The one that the test followed, replanned if its looks left the plan."""
        return design_of(record_behind(self._trial))

    @property
    def verdict(self) -> str:
        """The line of the summary that says what to do."""
        from jde_lp.views.run_summary import verdict_of

        return verdict_of(self)

    def summary(self) -> list[str]:
        """The lines that `jde-lp run` prints."""
        from jde_lp.views.run_summary import summary_of

        return summary_of(self)


def record_of(design: Design) -> Record:
    return design._record


def design_of(record: Record) -> Design:
    figures = {entry.name: getattr(record, entry.name) for entry in fields(Figures)}
    figures["problem"] = stated_problem(record)
    return Design(**figures, _record=record)


def load_design(path: PathLike, *, family: Family | None = None) -> Design:
    """Open a saved design. One made with a family of your own needs that `family`, since no code is stored.

    >>> import jde_lp
    >>> jde_lp.design(jde_lp.load_problem("phase_two")).save("trial.npz")
    >>> round(load_design("trial.npz").expected_samples, 2)
    15.64
    """
    return design_of(read_design(path, family))
