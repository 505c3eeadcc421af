"""A design as the plan of a running test, which is solved again where the test's looks leave it."""

import base64
from typing import Any

from jde_lp.designing.record import Record
from jde_lp.errors import InputError
from jde_lp.families.custom import Family
from jde_lp.formats.design_file import design_bytes, design_of_bytes
from jde_lp.running.trial.plan import Plan
from jde_lp.support.messages import code_of
from jde_lp.support.progress import Progress
from jde_lp.support.safe_writing import PathLike


class DesignPlan(Plan):
    """`first` is the design that the test began with."""

    def __init__(self, record: Record, first: Record | None = None, progress: Progress | None = None) -> None:
        self.record, self._first, self._progress = record, first or record, progress
        known = {code_of(text) or text for text in self._first.warnings} | set(self._first.warnings)
        added = [text for text in record.warnings if text not in known and code_of(text) not in known]
        super().__init__(record.problem, record.rule, added)
        self._followers: dict[Any, DesignPlan] = {}  # groups that leave the plan alike share the work
        self._content: dict[str, Any] = {}

    def replanned(self, looks: list[int], done: int) -> "DesignPlan":
        from jde_lp.api.replanning import replanned
        from jde_lp.designing.replanning.nudge import nudged

        if (key := (done, *looks)) not in self._followers:
            record = nudged(self.record, looks, done) or replanned(self.record, looks, done, self._progress)
            self._followers[key] = self._followed_by(record)
        return self._followers[key]

    def content(self) -> dict[str, Any]:
        if not self._content:
            design = base64.b64encode(design_bytes(self.record)).decode()
            self._content = {"looks": self.problem.looks[1:].tolist(), "design": design}
        return self._content

    def restored(self, content: dict[str, Any], path: PathLike) -> "DesignPlan":
        if (text := content["design"]) not in self._followers:
            family = self.problem.likelihood if isinstance(self.problem.likelihood, Family) else None
            self._followers[text] = self._followed_by(design_of_bytes(base64.b64decode(text), path, family))
        plan = self._followers[text]
        if plan.problem.looks[1:].tolist() != content["looks"] or plan.problem.names != self.problem.names:
            raise InputError("its plan is not the one that it lists.", code="damaged_file")
        return plan

    def _followed_by(self, record: Record) -> "DesignPlan":
        return DesignPlan(record, self._first, self._progress)
