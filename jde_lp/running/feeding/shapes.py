"""Which shapes of data a design can take, and what their rows mean to it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of, data_of, families_taking, takes
from jde_lp.model.problem import Problem
from jde_lp.observations import DataFormat, Rows
from jde_lp.observations.rows import AGREEING, MISSING, USABLE, WRONG
from jde_lp.running.data import block_of, conditions
from jde_lp.running.data.conditions import Condition
from jde_lp.running.data.splitting import KINDS
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_USES = {
    "trials": "For successes out of a number of trials",
    "exposure": "For counts over an amount of time or material",
}
_NUMBERS = ("status", "side", "value", *KINDS, "entry", "versus", "count", "se", "deviation", "samples")
_OF_ANALYSIS = {"outcomes": ("trials",), "lifetimes": ("event",), "numbers": ()}  # the kinds that each sort of row has


class Shape:
    """The options of `run`, checked against the design. `in_two_files` says that the control has its own.

    Attributes:
        kind: which of KINDS gives each row its size, if any does.
        kinds: those that the design takes.
        subjects: the sort of rows of a design whose two arms are not paired, or None.
        arms: 2 if rows belong to arms.
        is_table: each row stands for several, in no known order.
        sort: what a row holds: "analyses", "lifetimes", a kind, "signals", "outcomes" or "numbers".
        is_whole: the rows have no order, so that every one is needed.
    """

    def __init__(self, problem: Problem, in_two_files: bool = False, **options: Any) -> None:
        self._family, self._data, self._analysis = problem.likelihood, data_of(problem.likelihood), analysis_of(problem)
        signal = dynamics_of(problem).signal
        given = DataFormat(**options, is_complex=signal.is_complex, length=signal.shape[0] if signal.shape else 0)
        self._in_two_files = in_two_files
        self.subjects = self._analysis and self._analysis.rows
        self.kind = "trials" if given.failure_counts else given.beside if given.beside in KINDS else None
        self.kinds = _OF_ANALYSIS.get(self.subjects) or tuple(kind for kind in KINDS if takes(self._family, kind))
        self.arms, self.is_table = 2 if self.subjects else self._data.arms, given.count is not None
        self._signal, is_analysis = signal, bool(given.estimate or given.z)
        binary = (self.subjects == "outcomes" or self._data.binary) and not self.kind and not is_analysis
        hinted = sorted({*self.kinds, *self._data.hinted}) + ["count"] * (binary and not self.is_table)
        is_count = not (self.subjects or is_analysis or self.kind or self._data.possible(np.array(0.5)))
        self.format = replace(given, binary=binary, suited=tuple(hinted), counts=is_count and not given.versus)
        self.sort = "analyses" if is_analysis else "lifetimes" if self.subjects == "lifetimes" else self.kind or ""
        self.sort = self.sort or ("outcomes" if binary else "numbers" if self._signal.is_plain else "signals")
        self.is_whole = self.is_table or self.sort == "lifetimes"
        self.takes_halves = bool(self.subjects and given.versus)  # a gap in one column leaves the other's subject
        reason = self._why_no_estimates() if is_analysis else self._why_no_totals() or self._why_not_these_arms()
        if reason := reason or self._why_not_these_values():
            raise InputError(reason, code="wrong_shape")

    @property
    def options(self) -> list[str]:
        """Those without which the same rows would mean something else, so that a resumed test must have them too."""
        given = self.format
        names = [self.kind, *(name for name in ("estimate", "z", "entry", "deviation") if name in given.columns)]
        return [name for name in [*names, self.control and "arm", self.arms == 1 and given.versus and "versus"] if name]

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
            text = (
                "the status is 2; expected 1 for a failure, or 0. Where the codes are 1 and 2, 1 often means censored. "
                f"If it does here, pass {option('success', 2)} and {option('failure', 1)}."
            )
            raise rows.error(int(is_two.argmax()), Message(text, "status_codes", "success"))
        self._stamp(rows)
        for condition in self._conditions(rows):
            rows.require(*condition)
        if "versus" in rows and self.arms == 1 and self.format.binary:
            rows.mark((rows["status"] == USABLE) & (rows["value"] == rows["versus"]), AGREEING, "the pair agrees")

    def _stamp(self, rows: Rows) -> None:
        """What tells a row from another with the same numbers. Many subjects share a date, and row numbers restart."""
        if not self.format.identify:
            return
        has_id = "id" in rows and not _are_row_numbers(rows["id"])
        is_dated = "date" in rows and (has_id or self.sort in ("trials", "exposure") or self.format.deviation)
        names = ["key"] if "key" in rows else ["id"] * has_id + ["date"] * bool(is_dated)
        if parts := [np.where(rows[name].astype(bool), rows[name], "") for name in names]:
            rows["stamp"] = parts[0] if len(parts) == 1 else parts[0] + " " + parts[1]

    def faults(self, rows: Rows) -> Array:
        """Marks those that are an error if the test reaches them."""
        return (rows["status"] == WRONG) | ((rows["status"] == MISSING) & (not self.format.skip_missing))

    def numbers(self, rows: Rows) -> dict[str, Array]:
        """All that the test reads in them. `side` is 0 for the control and 1 for the treatment."""
        further = {f"part {place}": part for place, part in enumerate(rows.further().T, 2)}
        return {name: rows[name] for name in _NUMBERS if name in rows} | further

    def block(self, rows: Rows) -> tuple[Array, Array]:
        """(arm, value, size) of each usable row, or as `Lifetimes` and `Analyses` have it, and the row it is from."""
        usable, arm = rows["status"] == USABLE, rows["side"]
        if self.format.estimate:
            block = block_of(rows.columns.get("samples", np.nan), rows["value"], rows["se"])
        elif self.format.z:
            analysis, error = self._analysis, self._analysis.planned_error(rows["samples"])
            estimate = analysis.space.unlink(analysis.places[0] + analysis.signs[0] * rows["value"] * error)
            block = block_of(rows["samples"], estimate, error)
        elif self.format.deviation:
            block = block_of(arm, rows["value"], rows["samples"], rows["deviation"])
            usable &= rows["samples"] > 0
        elif self.subjects == "lifetimes":
            block = block_of(arm, *(rows[name] for name in ("value", "event", "entry") if name in rows))
        elif self.kind:
            block = block_of(arm, *self._count_and_size(rows))
        elif "versus" in rows and self.arms == 2:
            values = np.column_stack([rows["versus"], rows["value"]]).ravel()
            block, usable = block_of(np.arange(len(values)) % 2, values, 1), np.repeat(usable, 2)
            if self.takes_halves:
                usable |= np.repeat(rows["status"] == MISSING, 2) & ~np.isnan(values)
            return block[usable], np.flatnonzero(usable) // 2
        else:
            block = block_of(arm, self._observations(rows), 1, *rows.further().T)
        return block[usable], np.flatnonzero(usable)

    def _count_and_size(self, rows: Rows) -> tuple[Array, Array]:
        return (rows["event"], rows["value"]) if self.kind == "event" else (rows["value"], rows[self.kind or ""])

    def _observations(self, rows: Rows) -> Array:
        """Of pairs of outcomes, those that differ count as a success if --column has it."""
        return rows["value"] - rows["versus"] if "versus" in rows and not self.format.binary else rows["value"]

    def _conditions(self, rows: Rows) -> Iterator[Condition]:
        if self.is_table:
            yield conditions.is_whole("The count of the row", rows["count"])
        if "samples" in rows:
            yield conditions.is_whole("The number of samples", rows["samples"], int(self.sort == "analyses"))
        if "deviation" in rows:
            yield conditions.is_amount("The deviation", rows["deviation"])
        if self.kind:
            yield from conditions.of_totals(self.kind, *self._count_and_size(rows))
        elif self.sort != "analyses":
            shape = conditions.of_subjects(self.subjects) if self.subjects else self._data
            is_split = "versus" in rows and (self.arms == 2 or self.format.binary)
            for values in (
                (rows["value"], rows["versus"]) if is_split else (self._observations(rows), *rows.further().T)
            ):
                yield conditions.is_possible(shape, values)

    def _why_no_estimates(self) -> str | None:
        name = option("z" if self.format.z else "estimate")
        if self._analysis is None:
            return (
                f"{name} needs a design for an estimate with a normal law, and this one is {self._family.name}. "
                f"Use {families_taking('estimate')}, with no prior on the variance."
            )
        if self.format.z and len(self._analysis.ends) > 1:
            return f"This design's null has two ends, and one z cannot tell both. Pass {_pair('estimate', 'se')}."
        return f"{name} compares the arms already, so the control needs no file." if self._in_two_files else None

    def _why_no_totals(self) -> str | None:
        if self.subjects == "lifetimes" and self.kind != "event":
            return (
                f"This design takes survival data. Pass {option('column', 'TIME')} {option('event', 'STATUS')}, "
                f"or {_pair('estimate', 'se')}."
            )
        if self.format.entry and self.subjects != "lifetimes":
            return f"{option('entry')} needs a design for a hazard ratio, whose looks count events."
        if self.kind is None or self.kind in self.kinds:
            return None
        given, name = option(self.format.beside or ""), self._family.name
        advice = "".join(f" {use}, use {option(other)}." for other, use in _USES.items() if other in self.kinds)
        if self.subjects:
            return f"{given} does not apply to this design, whose rows are the {self.subjects} of two arms.{advice}"
        refusal = f"{given} needs a {families_taking(self.kind)} design, and this one is {name}.{advice}"
        return self._data.refusals.get(self.kind, refusal)

    def _why_not_these_arms(self) -> str | None:
        given, arm, versus = self.format, option("arm"), option("versus")
        if self._in_two_files and (given.arm is not None or given.versus is not None):
            return f"If the control has its own file or sheet, DATA is the treatment. Leave out {arm} and {versus}."
        if self.arms == 2:
            if self.control is None and given.versus is None:
                return (
                    f"This design compares two arms. Pass {option('arm', 'COLUMN')} {option('control', 'LABEL')} if "
                    f"they share a column, {option('versus', 'COLUMN')} if the control has its own, or "
                    f"{option('control_file')}."
                )
        elif self.control is not None:
            return (
                f"{option('control_file') if self._in_two_files else arm} needs a design with two arms "
                f"({families_taking('arm')}), and this one has one. "
                f"Use {option('by')} to test each arm on its own, or {versus} for paired observations."
            )
        elif given.versus is not None and not (takes(self._family, "versus") or given.binary):
            return (
                f"{versus} needs a {families_taking('versus')} design, one for single outcomes of 0 or 1, or one with "
                f"two arms, and this one is {self._family.name}."
            )
        return None

    def _why_not_these_values(self) -> str | None:
        given = self.format
        if given.imaginary and not self._signal.is_complex:
            return f"{option('imaginary')} needs a design for complex observations, and this one takes real ones."
        if given.deviation and self.subjects != "numbers":
            return f"{option('deviation')} needs a design for means whose standard error comes from the data."
        if given.words and not given.binary and given.event is None:
            words = f"{option('success')} and {option('failure')}"
            return f"{words} are for rows that each hold one yes or no, and these hold numbers."
        return None


def _pair(first: str, second: str) -> str:
    return f"{option(first)} with {option(second)}"


def _are_row_numbers(ids: Array) -> bool:
    """They count up from 0 or 1. With several rows to a number, as for two arms, they show as little."""
    different = list(dict.fromkeys(ids.tolist())) if ids[0] in ("0", "1") else []
    return bool(different) and different == [str(int(ids[0]) + step) for step in range(len(different))]
