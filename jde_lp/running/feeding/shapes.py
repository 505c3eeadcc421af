"""Which shapes of data a design can take, and what their rows mean to it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of, data_of, families_taking, takes
from jde_lp.model.problem import Problem
from jde_lp.observations import DataFormat, Rows
from jde_lp.observations.records import flag
from jde_lp.observations.rows import AGREEING, MISSING, USABLE
from jde_lp.running.data import block_of, conditions
from jde_lp.running.data.conditions import Condition
from jde_lp.running.data.ledger import KINDS
from jde_lp.support.arrays import Array

_USES = {
    "trials": "For successes out of a number of trials",
    "exposure": "For counts over an amount of time or material",
}
_OF_ANALYSIS = {"outcomes": ("trials",), "lifetimes": ("event",), "numbers": ()}  # the kinds that each sort of row has


class Shape:
    """The options of `run`, checked against the design. `in_two_files` says that the control has its own.

    Attributes:
        kind: which of KINDS gives each row its size, if any does.
        kinds: those that the design takes.
        subjects: the sort of rows of a design whose two arms are not paired, or None.
        arms: 2 if rows belong to arms.
        is_table: each row stands for several, in no known order.
    """

    def __init__(self, problem: Problem, in_two_files: bool = False, **options: Any) -> None:
        self._family, self._data, self._analysis = problem.likelihood, data_of(problem.likelihood), analysis_of(problem)
        given, self._in_two_files = DataFormat(**options), in_two_files
        self.subjects = self._analysis and self._analysis.rows
        self.kind = "trials" if given.failure_counts else given.beside if given.beside in KINDS else None
        self.kinds = _OF_ANALYSIS.get(self.subjects) or tuple(kind for kind in KINDS if takes(self._family, kind))
        self.arms, self.is_table = 2 if self.subjects else self._data.arms, given.count is not None
        binary = (self.subjects == "outcomes" or self._data.binary) and not self.kind and not given.estimate
        hinted = sorted({*self.kinds, *self._data.hinted}) + ["count"] * (binary and not self.is_table)
        self.format = replace(given, binary=binary, suited=tuple(hinted))
        if (
            reason := self._why_no_estimates()
            if given.estimate
            else self._why_no_totals() or self._why_not_these_arms()
        ):
            raise InputError(reason)
        if given.words and given.event is not None:
            raise InputError(
                "--success and --failure do not apply to --event. Its column holds 1, TRUE or 'failed' for a failure, "
                "and 0, FALSE or 'censored' for a censored time."
            )
        if given.words and not binary:
            raise InputError(
                "--success and --failure are for rows that each hold one yes or no, and these hold numbers."
            )

    @property
    def options(self) -> list[str]:
        """Those without which the same rows would mean something else, so that a resumed test must have them too."""
        given = self.format
        names = [self.kind, given.estimate and "estimate", given.entry and "entry", self.control and "arm"]
        return [name for name in [*names, self.arms == 1 and given.versus and "versus"] if name]

    @property
    def control(self) -> str | None:
        """Its label."""
        return "control" if self._in_two_files else self.format.control

    def check(self, rows: Rows) -> None:
        """Mark the rows that this design cannot use."""
        if "failure_counts" in rows:
            rows.require(*conditions.is_whole("The number of failures", rows["failure_counts"]))
            rows["trials"] = rows["value"] + rows["failure_counts"]
        if "event" in rows and (is_two := rows["event"] == 2).any() and len(rows) > 1:
            advice = "Recode the column: where the codes are 1 and 2, 1 often means censored."
            raise rows.error(int(is_two.argmax()), f"the status is 2; expected 1 for a failure, or 0. {advice}")
        for condition in self._conditions(rows):
            rows.require(*condition)
        if "versus" in rows and self.arms == 1 and self.format.binary:
            rows.mark((rows["status"] == USABLE) & (rows["value"] == rows["versus"]), AGREEING, "the pair agrees")

    def block(self, rows: Rows, arm: Array) -> tuple[Array, Array]:
        """(arm, value, size) of each usable row, or as `Lifetimes` and `Analyses` have it, and the row it is from."""
        usable = rows["status"] == USABLE
        if self.format.estimate:
            block = block_of(rows.columns.get("samples", np.nan), rows["value"], rows["se"])
        elif self.subjects == "lifetimes":
            block = block_of(arm, *(rows[name] for name in ("value", "event", "entry") if name in rows))
        elif self.kind:
            block = block_of(arm, *self._count_and_size(rows))
        elif "versus" in rows and self.arms == 2:
            values = np.column_stack([rows["versus"], rows["value"]]).ravel()
            block, usable = block_of(np.arange(len(values)) % 2, values, 1), np.repeat(usable, 2)
            if self.subjects:  # they are not paired, so a gap in one column leaves the other's subject
                usable |= np.repeat(rows["status"] == MISSING, 2) & ~np.isnan(values)
            return block[usable], np.flatnonzero(usable) // 2
        else:
            block = block_of(arm, self._observations(rows), 1)
        return block[usable], np.flatnonzero(usable)

    def _count_and_size(self, rows: Rows) -> tuple[Array, Array]:
        return (rows["event"], rows["value"]) if self.kind == "event" else (rows["value"], rows[self.kind or ""])

    def _observations(self, rows: Rows) -> Array:
        """Of pairs of outcomes, those that differ count as a success if --column has it."""
        return rows["value"] - rows["versus"] if "versus" in rows and not self.format.binary else rows["value"]

    def _conditions(self, rows: Rows) -> Iterator[Condition]:
        for name, what, least in (("count", "The count of the row", 0), ("samples", "The number of samples", 1)):
            if name in rows:
                yield conditions.is_whole(what, rows[name], least)
        if self.kind:
            yield from conditions.of_totals(self.kind, *self._count_and_size(rows))
        elif not self.format.estimate:
            shape = conditions.of_subjects(self.subjects) if self.subjects else self._data
            is_split = "versus" in rows and (self.arms == 2 or self.format.binary)
            for values in (rows["value"], rows["versus"]) if is_split else (self._observations(rows),):
                yield conditions.is_possible(shape, values)

    def _why_no_estimates(self) -> str | None:
        if self._analysis is None:
            return (
                f"--estimate needs a design for an estimate with a normal law, and this one is {self._family.name}. "
                f"Use {families_taking('estimate')}, with no prior on the variance."
            )
        return "--estimate compares the arms already, so the control needs no file." if self._in_two_files else None

    def _why_no_totals(self) -> str | None:
        if self.subjects == "lifetimes" and self.kind != "event":
            return "This design takes survival data. Pass --column TIME --event STATUS, or --estimate with --se."
        if self.format.entry and self.subjects != "lifetimes":
            return "--entry needs a design for a hazard ratio, whose looks count events."
        if self.kind is None or self.kind in self.kinds:
            return None
        option, name = flag(self.format.beside or ""), self._family.name
        advice = "".join(f" {use}, use --{other}." for other, use in _USES.items() if other in self.kinds)
        if self.subjects:
            return f"{option} does not apply to this design, whose rows are the {self.subjects} of two arms.{advice}"
        refusal = f"{option} needs a {families_taking(self.kind)} design, and this one is {name}.{advice}"
        return self._data.refusals.get(self.kind, refusal)

    def _why_not_these_arms(self) -> str | None:
        given = self.format
        if self._in_two_files and (given.arm is not None or given.versus is not None):
            return "If the control has its own file or sheet, DATA is the treatment. Leave out --arm and --versus."
        if self.arms == 2:
            if self.control is None and given.versus is None:
                return (
                    "This design compares two arms. Pass --arm COLUMN --control LABEL if they share a column, "
                    "--versus COLUMN if the control has its own, or --control-file."
                )
        elif self.control is not None:
            return (
                f"{'--control-file' if self._in_two_files else '--arm'} needs a design with two arms "
                f"({families_taking('arm')}), and this one has one. "
                "Use --by to test each arm on its own, or --versus for paired observations."
            )
        elif given.versus is not None and not (takes(self._family, "versus") or given.binary):
            return (
                f"--versus needs a {families_taking('versus')} design, one for single outcomes of 0 or 1, or one with "
                f"two arms, and this one is {self._family.name}."
            )
        return None
