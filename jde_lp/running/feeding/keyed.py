"""Rows that come with keys: which of them are new, and which changes a known one may have."""

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations import Rows
from jde_lp.observations.cells import label_key
from jde_lp.observations.keys import form_of
from jde_lp.observations.rows import AGREEING, MISSING, SKIPPED, USABLE
from jde_lp.running.feeding.batch import Batch
from jde_lp.running.feeding.shapes import Shape
from jde_lp.running.trial.keys import Keys
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_STATUS, _VALUE = 0, 2  # among `Shape.numbers`
_NO_ARM = "?"
_ROUNDING = 1e-13  # relative; a workbook keeps 15 digits


def unseen(trial: Trial, shape: Shape, batch: Batch, is_repeat: bool) -> Rows:
    """The rows that bring something new, which are entered. `is_repeat` if the batch is an earlier file."""
    rows, table = batch.rows, shape.numbers(batch.rows)
    numbers, has_key = np.array([*table.values()], dtype=float).T, rows["key"].astype(bool)
    names = _names(trial, rows, has_key)
    keys = _keys_for(trial, [*table], rows["key"][has_key])
    places = keys.places_of(names)
    known = np.flatnonzero(places >= 0)
    before, now = keys.numbers[places[known]], numbers[known]
    is_same = np.isclose(before, now, rtol=_ROUNDING, atol=0, equal_nan=True).all(axis=1)
    was_skipped = ~np.isin(before[:, _STATUS], (USABLE, AGREEING))
    if shape.takes_halves:
        was_skipped &= (before[:, _STATUS] != MISSING) | np.isnan(before[:, _VALUE:]).all(axis=1)
    has_grown = _has_grown(keys.columns, before, now) & ~is_same
    if (is_changed := ~(is_same | was_skipped | has_grown)).any():
        if is_repeat:  # an older file, which later ones have brought up to date
            return rows.take(slice(0))
        first = is_changed.argmax()
        raise _changed(batch, int(known[first]), before[first], now[first])
    is_fresh = np.ones(len(rows), dtype=bool)
    is_fresh[known[is_same]] = False
    is_read = ~np.logical_or.accumulate(shape.faults(rows) & is_fresh)
    for status in before[was_skipped & ~is_same & is_read[known], _STATUS].tolist():
        trial.intake.skipped[SKIPPED[status]] = max(trial.intake.skipped[SKIPPED[status]] - 1, 0)
    keys.enter(names, numbers, places, is_fresh & is_read & has_key)
    if has_grown.any() and not shape.subjects:  # exponential lifetimes have no memory, so the gain is a row of its own
        rows = rows.take(np.arange(len(rows)))
        rows["value"][known[has_grown]] -= before[has_grown, _VALUE]
    return rows if is_fresh.all() else rows.take(is_fresh)


def all_subjects(keys: Keys) -> Rows:
    """Each with its latest follow-up."""
    rows = Rows.at("the saved test", np.arange(len(keys.names)))
    rows.columns |= dict(zip(keys.columns, keys.numbers.T, strict=True))
    return rows


def _names(trial: Trial, rows: Rows, has_key: Array) -> list[str]:
    """A key counts within its arm."""
    prefix = np.array(["0:", "1:"], dtype=object)[rows["side"]]
    arms = set(map(label_key, trial.intake.labels))
    for row in np.flatnonzero(rows["status"] != USABLE).tolist() if "arm" in rows else ():
        if (label := label_key(rows["arm"][row] or "")) not in arms:
            prefix[row] = f"{_NO_ARM}{label}:"
    names = (prefix + (rows["key"] if has_key.all() else np.where(has_key, rows["key"], ""))).tolist()
    if len(set(names)) < len(names):
        first: dict[str, int] = {}
        for row in np.flatnonzero(has_key).tolist():
            if first.setdefault(names[row], row) != row and not names[row].startswith(_NO_ARM):
                text = (
                    f"the key {rows['key'][row]!r} recurs: row {rows['line'][first[names[row]]]} has it too. "
                    "A key must tell the rows of an arm and a group apart. Remove the copy, or choose another column."
                )
                raise rows.error(row, Message(text, "key_recurs", "key", key=rows["key"][row]))
    return names


def _keys_for(trial: Trial, columns: list[str], given: Array) -> Keys:
    if trial.ledger.keys is None:
        trial.ledger.keys = Keys(columns, [], np.empty((0, len(columns))), is_partial=bool(len(trial.data.block())))
    keys = trial.ledger.keys
    if keys.columns != columns:
        raise InputError("The saved test took rows with other columns. Resume it with the same.", code="other_shape")
    if keys.names and len(given):
        old, new = keys.names[-1].partition(":")[2], given[0]
        if form_of(old) != form_of(new) and (form_of(old).startswith("date") or form_of(new).startswith("date")):
            raise InputError(
                f"The saved test has keys such as {old!r}, and this data such as {new!r}, so none would match. "
                f"Check {option('key')}, and write the keys as before.",
                code="key_form",
                field="key",
            )
    return keys


def _has_grown(columns: list[str], before: Array, now: Array) -> Array:
    """Censored lifetimes that are no shorter, and may have ended."""
    if "event" not in columns:
        return np.zeros(len(before), dtype=bool)
    fixed = [place for place, name in enumerate(columns) if name not in ("value", "event")]
    is_censored = (before[:, _STATUS] == USABLE) & (before[:, columns.index("event")] == 0)
    is_kept = np.isclose(before[:, fixed], now[:, fixed], rtol=_ROUNDING, atol=0).all(axis=1)
    return is_censored & is_kept & (now[:, _VALUE] >= before[:, _VALUE])


def _changed(batch: Batch, row: int, before: Array, now: Array) -> InputError:
    key = batch.rows["key"][row]
    old, new = (", ".join(f"{x:.15g}".replace("nan", "no value") for x in side[_VALUE:]) for side in (before, now))
    new = batch.rows["fault"][row] or f"here it has {new}"
    text = (
        f"the row with the key {key!r} has changed: the saved test has {old}, and {new}. "
        "What was counted stands. Restore the row, or leave it out."
    )
    return batch.rows.error(row, Message(text, "key_changed", "key", key=key))
