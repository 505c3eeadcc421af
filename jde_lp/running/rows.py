"""Running a design over the rows of a file, a stream or a frame: one test, or one for each group."""

from collections import defaultdict
from functools import cached_property

from jde_lp.errors import InputError
from jde_lp.model.problem import Problem
from jde_lp.observations import DataFormat, Observation
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import Note, line_error
from jde_lp.running.group_run import GroupRun
from jde_lp.running.monitor import Monitor
from jde_lp.running.monitor_file import read_monitor_file, reporting_damage, write_monitor_file
from jde_lp.running.rule import Rule
from jde_lp.running.run_state import RunState
from jde_lp.running.runs import checked_seed
from jde_lp.running.standings import states_of
from jde_lp.support import checks
from jde_lp.support.safe_writing import PathLike


class Tests:
    """The tests by their group, which is None without --by."""

    def __init__(
        self, problem: Problem, rule: Rule, data_format: DataFormat, source: str, seed: int | None, note: Note
    ) -> None:
        self._problem, self._rule, self._format, self._source = problem, rule, data_format, source
        self._seed, self._note = checked_seed(seed), note
        self._rows_without_group = 0
        self.groups: dict[str | None, GroupRun] = {}
        if data_format.by is None:
            self._test_of(None)

    def take_all(self, rows: list[Observation]) -> None:
        """With all rows at hand, a column that cannot be what its option says is refused wherever that shows."""
        if self._format.arm is not None:
            self._check_arms(rows)
        if self._format.event is not None and (row := next((row for row in rows if row.beside == 2), None)):
            advice = "Recode the column: where the codes are 1 and 2, 1 often means censored."
            raise line_error(self._source, row.line, f"the status is 2; expected 1 for a failure, or 0. {advice}")
        for row in rows:
            self.take(row)

    def take(self, row: Observation) -> GroupRun | None:
        """Give the row to its group's test, and return that."""
        if row.group is None and self._format.by is not None:
            self._rows_without_group += 1
            return None
        test = self._test_of(row.group)
        try:
            test.take(row)
        except InputError as error:
            raise line_error(self._source, row.line, str(error)) from None
        return test

    def end_of_rows(self) -> None:
        """Add the remarks that need all of them."""
        for test in self.groups.values():
            if (warning := test.sort_watch.warning(len(self.groups))) and warning not in test.intake.warnings:
                test.intake.warnings.append(warning)
        if self._rows_without_group:
            self._note(f"rows without a group were skipped: {self._rows_without_group}.")

    def outcomes(self, notes: list[str]) -> dict[str | None, RunState]:
        states = states_of(self._problem, self._rule, [test.monitor._standing() for test in self.groups.values()])
        tests = zip(self.groups.values(), states, strict=True)
        return {test.group: test.outcome(state, len(states), notes) for test, state in tests}

    def save(self, path: PathLike) -> None:
        if self._format.by is None:
            content = self.groups[None].monitor._content()
        else:
            groups = [{"group": group} | test.monitor._content() for group, test in self.groups.items()]
            content = {"seed": self._seed, "groups": groups}
        write_monitor_file(path, self._identity, content)

    def resume(self, path: PathLike) -> None:
        """Before any row."""
        if self._format.by is None:
            monitors: dict[str | None, Monitor] = {None: Monitor._load(self._problem, self._rule, path)}
        else:
            saved = read_monitor_file(path, self._identity)
            if "groups" not in saved:
                raise InputError(f"{path} holds one test, and no groups. Resume it without --by.")
            with reporting_damage(path):
                self._seed = checks.whole(saved["seed"], "seed", 0)
                monitors = {
                    str(test["group"]): Monitor._restored(self._problem, self._rule, test) for test in saved["groups"]
                }
        self.groups = {group: GroupRun(group, monitor, self._format) for group, monitor in monitors.items()}

    @cached_property
    def _identity(self) -> str:
        return self._rule.identity(self._problem.names)

    def _test_of(self, group: str | None) -> GroupRun:
        if group not in self.groups:
            monitor = Monitor(self._problem, self._rule, self._seed, run=len(self.groups))
            self.groups[group] = GroupRun(group, monitor, self._format)
        return self.groups[group]

    def _check_arms(self, rows: list[Observation]) -> None:
        labels: dict[str | None, dict[str, None]] = defaultdict(dict)
        for row in rows:
            if row.group is not None or self._format.by is None:
                found = labels[row.group]  # so that the groups start in their order of arrival
                if row.arm is not None and (row.missing or not row.fault):
                    found[row.arm] = None
        for group, found in labels.items():
            try:
                self._test_of(group).intake.check_labels(list(found))
            except InputError as error:
                place = "" if group is None else f", group {group!r}"
                raise InputError(f"{self._source}{place}: {error}") from None
        if label_key(self._format.control or "") not in {label_key(arm) for found in labels.values() for arm in found}:
            self._note(f"no row here has the control's label, {self._format.control!r}.")
