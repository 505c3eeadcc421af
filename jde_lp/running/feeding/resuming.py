"""What a resumed test makes of rows without keys, which it may have seen.

There is one rule. What is seen again beyond chance counts once. What may be seen again is added with a warning, or
asked about where a look would rest on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.keys import form_of
from jde_lp.observations.records import Note
from jde_lp.running.data import ARM, SIZE, VALUE, conditions
from jde_lp.running.data.lifetimes import EVENT
from jde_lp.running.feeding import repeats
from jde_lp.running.feeding.batch import Batch, Timing
from jde_lp.running.trial.ledger import Entry
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_LIKELY = 0.01  # new rows match the saved ones by a smaller chance in under 1 of 100 calls
_NEARER = 3  # times; DATA alone lies this much nearer to the planned look than DATA added to the saved data
_LEAST_STEP = 1.1  # from the saved size to the planned look; a nearer one says nothing of DATA's size
_FEW_EVENTS = 0.2  # of the saved ones; rounded times let this many recur among other subjects

Tests = Sequence[tuple[Trial, Batch, Entry]]


class Overlap(NamedTuple):
    """How DATA meets the saved rows.

    Attributes:
        chance: that new rows would do so. It is 0 if ids or dates show the overlap.
        file: the name of the earlier one that DATA repeats, if it does.
        begins: DATA begins with all the saved rows.
        is_partial: beyond chance, some of the saved rows recur in another way.
    """

    chance: float
    file: str | None = None
    begins: bool = False
    is_partial: bool = False

    @property
    def is_certain(self) -> bool:
        return self.chance < repeats.CERTAIN


def repeat_in(tests: Tests, timing: Timing) -> Overlap | None:
    """Of survival data. What this leaves open, `with_saved_subjects` settles by the events."""
    repeat = _same_numbers(tests, timing)
    return repeat if repeat and (repeat.is_certain or timing.cumulative is not None) else None


def _same_numbers(tests: Tests, timing: Timing) -> Overlap | None:
    """If DATA has the very numbers of an earlier file."""
    twins = [twin for trial, _, entry in tests if (twin := trial.ledger.twin_of(entry))]
    if not twins or len(twins) < len(tests):
        return None
    trial = tests[0][0]
    pairs = zip(twins, (entry for *_, entry in tests), strict=True)
    stamps = {twin.stamps == entry.stamps for twin, entry in pairs if _are_stamped_alike(twin, entry)}
    # A run that ignored rows is repeated to let them count.
    is_retry = timing.overrun and trial.stopped and not trial.ledger.overruns and twins[0] is trial.ledger.files[-1]
    if (stamps == {True} or is_retry) and False not in stamps:
        return Overlap(0.0, twins[0].name)
    chance = repeats.chance_of_repeat([(trial.data.block(), batch.block) for trial, batch, _ in tests])
    if False in stamps:  # other ids or dates, so it is new however alike
        return Overlap(repeats.CERTAIN, twins[0].name) if chance < repeats.CERTAIN else None
    files = len(trial.ledger.files)  # each is a chance to match, and a false repeat would lose rows
    return Overlap(chance * files if chance * files < repeats.CERTAIN else max(chance, repeats.CERTAIN), twins[0].name)


def _are_stamped_alike(first: Entry, second: Entry) -> bool:
    """Dates that a spreadsheet has written again in another form are not other dates."""
    return bool(first.edges) and set(map(form_of, first.edges)) == set(map(form_of, second.edges))


def overlap_in(tests: Tests, timing: Timing) -> Overlap | None:
    """Of a series of rows."""
    repeat = _same_numbers(tests, timing)
    chance, is_partial = repeats.match_of([(trial.data.block(), batch.block) for trial, batch, _ in tests])
    if repeat:
        return repeat._replace(begins=chance is not None)
    holds_edge = any(batch.holds_edge(trial.ledger.files) for trial, batch, _ in tests)
    are_stamped = all(_are_stamped_alike(x, entry) for trial, _, entry in tests for x in trial.ledger.files)
    if chance is not None and (holds_edge or not are_stamped or chance < repeats.CERTAIN):
        is_other = are_stamped and not holds_edge
        return Overlap(0.0 if holds_edge else repeats.CERTAIN if is_other else chance, begins=not is_other)
    return Overlap(repeats.CERTAIN, is_partial=is_partial) if is_partial or holds_edge else None


def counts_once(tests: Tests, overlap: Overlap | None, timing: Timing) -> bool:
    """Whether the rows of the overlap are the saved ones. If they are added in doubt, a warning says so."""
    is_strict = timing.look or any(trial.keeps_record or trial.ledger.keys for trial, *_ in tests)
    if timing.cumulative:
        return True
    if timing.cumulative is None and overlap:
        if overlap.is_certain or (is_strict and overlap.is_partial):  # which `later_part` refuses, naming the row
            return True
        is_asked = overlap.chance < (1 if timing.look else _LIKELY if is_strict and not overlap.file else 0)
        if overlap.begins and is_asked:
            text = f"This data begins with the rows of the saved test, which can also be chance. {_ask()}"
            raise InputError(text, code="overlap", field="cumulative")
    for trial, batch, _ in tests:
        if overlap and (overlap.chance < _LIKELY or (is_strict and overlap.begins and timing.cumulative is None)):
            doubt = f"Rows of this data equal those of {overlap.file or 'the saved test'}."
            trial.intake.warn(added_twice(doubt, is_as_told=timing.cumulative is False))
        elif timing.cumulative is None and not trial.stopped and is_strict and not trial.ledger.keys:
            _question_size(trial, batch.block, timing.look)
    return False


def _question_size(trial: Trial, block: Array, takes_look: bool) -> None:
    """Totals can be regrouped beyond recognition, and then only their size hints that they are cumulative."""
    alone = int(trial.series.reached(block)[-1]) - trial.samples
    if (takes_look or _is_one_row_an_arm(block)) and _fits_plan_alone(trial, alone):
        doubt = f"This data alone has {alone:,} samples, and the look was planned at {trial.next_look:,} in all."
        if takes_look and (block[:, SIZE] != 1).any():
            raise InputError(f"{doubt} {_ask()}", code="overlap", field="cumulative")
        trial.intake.warn(added_twice(doubt))


def added_twice(doubt: str, is_as_told: bool = False) -> Message:
    advice = _key_advice() if is_as_told else _ask()
    text = f"{doubt} They were added as new data, so they count twice if they are not. {advice}"
    return Message(text, "overlap", "key")


def _ask() -> str:
    return (
        f"Pass {option('cumulative', True)} if you gave all the data so far, or {option('cumulative', False)} if only "
        f"later data. {_key_advice()}"
    )


def _key_advice() -> str:
    return f"With {option('key', 'COLUMN')}, a date or an id, each row counts once in any case."


def warn_of_live_repeats(trial: Trial, batch: Batch, entry: Entry, saved: Array) -> None:
    """Live rows are taken before the next are seen, so a repeat of the `saved` ones shows only afterwards."""
    chance, is_partial = repeats.match_of([(saved, batch.block)])
    if len(batch.block) and trial.ledger.twin_of(entry):
        chance = repeats.chance_of_repeat([(saved, batch.block)])
    if is_partial or (chance is not None and chance < _LIKELY):
        trial.intake.warn(added_twice("Rows of this data equal those of the saved test."))


def beyond_late(trial: Trial, block: Array, cumulative: bool | None) -> Array:
    """Of rows after the stop, those that are not kept already. They were called ignored, so they may come again."""
    ledger = trial.ledger
    if cumulative:
        ledger.lost = []
    if not ledger.late or not len(block) or cumulative is False:
        return block
    late = np.concatenate(ledger.late)
    chance = 0.0 if cumulative else repeats.match_of([(late, block)]).chance
    if chance is not None and chance < repeats.CERTAIN:
        ledger.late = [max(block, late, key=lambda rows: rows[:, SIZE].sum())]
        return block[:0]
    if chance is not None and chance < 1:
        trial.intake.warn(added_twice("This data begins with the rows that came after the stop."))
    return block


def _is_one_row_an_arm(block: Array) -> bool:
    """As running totals come, and a table of outcomes."""
    return 0 < len(block) == len(np.unique(block[:, ARM]))


def _fits_plan_alone(trial: Trial, alone: int) -> bool:
    saved, planned = trial.samples, trial.next_look
    is_nearer = _NEARER * abs(alone - planned) < abs(saved + alone - planned)
    return is_nearer and alone > saved > 0 and planned > _LEAST_STEP * saved


def later_part(trial: Trial, batch: Batch) -> Batch:
    """Of a series of rows. Cumulative totals may also come as one running total for each arm."""
    data, block = trial.data, batch.block
    trial.intake.skipped.clear()  # this batch has them all again
    if (kind := data.kind) in ("trials", "exposure") and _is_one_row_an_arm(block):
        later = repeats.later_totals(data.block(), block, batch.error)
        for holds, *_ in conditions.of_totals(kind, later[:, VALUE], later[:, SIZE]):
            if not holds.all():
                raise batch.error(int(holds.argmin()), repeats.past_changed("the count has grown more than its size."))
        return batch._replace(block=later).only(later[:, SIZE] > 0)
    if "count" in batch.rows and kind in (None, "event") and len(data.block()):
        raise InputError(
            "A table of these values cannot be matched with the saved rows. Give only the later ones.",
            code="past_changed",
        )
    return batch.only(repeats.later_rows(data.block(), block, batch.error))


def with_saved_subjects(trial: Trial, block: Array, cumulative: bool | None, note: Note) -> Array:
    """All survival data so far. Follow-up changes earlier rows, so as a rule DATA holds them again."""
    if not len(saved := trial.data.block()) or not len(block):
        return saved if len(saved) else block
    if not _holds_saved_subjects(trial, block, cumulative):
        note(Message(f"this data is read as new subjects, beside the {len(saved):,} of the saved test.", "new_rows"))
        return np.concatenate([saved, block])
    if not trial.stopped:
        trial.intake.skipped.clear()
    note(Message("this data is read as all subjects so far, with their latest follow-up.", "cumulative"))
    return block


def require_saved_subjects(trial: Trial, block: Array, cumulative: bool | None) -> None:
    if not _holds_saved_subjects(trial, block, cumulative):
        text = "The subjects of the saved test have no keys. Give them all once, with their keys and the new subjects."
        raise InputError(text, code="past_changed", field="key")


def _holds_saved_subjects(trial: Trial, block: Array, cumulative: bool | None) -> bool:
    saved = trial.data.block()
    found = repeats.share_of_lifetimes_found(saved, block)
    lost = f"{1 - found:.1%} of the events of the saved test are not in this data as they were."
    if cumulative is None:
        cumulative = found == 1 and len(block) >= len(saved)
        fits = not trial.stopped and _fits_plan_alone(trial, int(block[:, EVENT].sum()))
        if not cumulative and saved[:, EVENT].any() and (found > _FEW_EVENTS or fits):
            fewer = f"This data has {len(block):,} subjects, and the saved test {len(saved):,}."
            text = f"The past has changed: {lost if found < 1 else fewer} {_ask()}"
            raise InputError(text, code="overlap", field="cumulative")
    if cumulative and found < 1:
        trial.intake.warn(Message(f"{lost} The earlier looks stand as they were taken.", "past_changed"))
    return bool(cumulative)
