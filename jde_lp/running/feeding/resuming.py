"""What a resumed test makes of DATA that may hold the saved data again. Where it cannot tell, it asks or warns."""

from collections.abc import Sequence

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.records import Note
from jde_lp.running.data import ARM, SIZE, VALUE, Series, Singles, Totals, conditions
from jde_lp.running.data.lifetimes import EVENT
from jde_lp.running.feeding import repeats
from jde_lp.running.feeding.batch import Batch
from jde_lp.running.trial.trial import Trial
from jde_lp.support.arrays import Array

_ASK = "Pass --cumulative if DATA holds all the data so far, or --new-rows if it holds only later data."
_TWICE = f"They were added as new data, so they count twice if they are not. {_ASK}"
_REPEATED = f"Rows of DATA equal those of the saved test. {_TWICE}"
_LIKELY = 0.01  # new rows match the saved ones by a smaller chance in under 1 of 100 calls
_NEARER = 3  # times; DATA alone lies this much nearer to the planned look than DATA added to the saved data
_LEAST_STEP = 1.1  # from the saved size to the planned look; a nearer one says nothing of DATA's size
_FEW_EVENTS = 0.2  # of the saved ones; rounded times let this many recur among other subjects


def is_cumulative(tests: Sequence[tuple[Trial, Batch]], takes_look: bool) -> bool | None:
    """For DATA of which the user does not say. A plain test on its plan takes all rows as new, and only warns."""
    tests = [(trial, batch) for trial, batch in tests if isinstance(trial.data, Series)]
    chance, overlaps = repeats.match_of([(trial.data.block(), batch.block) for trial, batch in tests])
    is_certain = chance is not None and chance < repeats.CERTAIN
    is_likely = chance is not None and chance < _LIKELY
    is_strict = takes_look or any(trial.keeps_record for trial, _ in tests)
    if is_strict and (is_certain or overlaps):
        return True
    if (is_strict and is_likely) or (takes_look and chance is not None and chance < 1):
        raise InputError(f"DATA begins with the rows of the saved test, which can also be chance. {_ASK}")
    for trial, batch in tests:
        if is_likely or overlaps or (is_strict and chance is not None):
            trial.intake.warn(_REPEATED)
        elif len(batch.block) and not trial.stopped and (takes_look or (is_strict and _is_one_row_an_arm(batch.block))):
            assert isinstance(trial.data, Series)
            alone = int(trial.data.reached(batch.block)[-1]) - trial.samples
            if _fits_plan_alone(trial, alone):
                doubt = f"DATA alone has {alone:,} samples, and the look was planned at {trial.next_look:,} in all."
                if takes_look and (batch.block[:, SIZE] != 1).any():  # totals can be regrouped beyond recognition
                    raise InputError(f"{doubt} {_ASK}")
                trial.intake.warn(f"{doubt} {_TWICE}")
    return None


def warn_of_live_repeats(trial: Trial, saved: Array) -> None:
    """Live rows are taken before the next are seen, so a repeat of the `saved` ones shows only afterwards."""
    now = trial.data.block()
    added = [now[now[:, ARM] == arm][np.count_nonzero(saved[:, ARM] == arm) :] for arm in (0, 1)]
    chance, overlaps = repeats.match_of([(saved, np.concatenate(added))])
    if overlaps or (chance is not None and chance < _LIKELY):
        trial.intake.warn(_REPEATED)


def _is_one_row_an_arm(block: Array) -> bool:
    """As running totals come, and a table of outcomes."""
    return 0 < len(block) == len(np.unique(block[:, ARM]))


def _fits_plan_alone(trial: Trial, alone: int) -> bool:
    saved, planned = trial.samples, trial.next_look
    is_nearer = _NEARER * abs(alone - planned) < abs(saved + alone - planned)
    return is_nearer and alone > saved > 0 and planned > _LEAST_STEP * saved


def later_part(trial: Trial, batch: Batch, cumulative: bool | None) -> Batch:
    """Of a series of rows. Cumulative totals may also come as one running total for each arm."""
    if not cumulative:
        return batch
    data, block = trial.data, batch.block
    trial.intake.skipped.clear()  # this batch has them all again
    kind = data.sizing.kind if isinstance(data, Totals) else None
    if trial.analysis and trial.analysis.rows == "outcomes":
        kind = "trials"
    if kind in ("trials", "exposure") and _is_one_row_an_arm(block):
        later = repeats.later_totals(data.block(), block, batch.error)
        for holds, *_ in conditions.of_totals(kind, later[:, VALUE], later[:, SIZE]):
            if not holds.all():
                raise batch.error(int(holds.argmin()), "the past has changed: the count has grown more than its size.")
        return batch._replace(block=later).only(later[:, SIZE] > 0)
    if "count" in batch.rows and (isinstance(data, Singles) or kind in (None, "event")) and len(data.block()):
        raise InputError("A table of these values cannot be matched with the saved rows. Give only the later ones.")
    return batch.only(repeats.later_rows(data.block(), block, batch.error))


def with_saved_subjects(trial: Trial, block: Array, cumulative: bool | None, note: Note) -> Array:
    """All survival data so far. Follow-up changes earlier rows, so as a rule DATA holds them again."""
    if not len(saved := trial.data.block()):
        return block
    found = repeats.share_of_lifetimes_found(saved, block)
    lost = f"{1 - found:.1%} of the events of the saved test are not in DATA as they were."
    if cumulative is None:
        cumulative = found == 1 and len(block) >= len(saved)
        fits = not trial.stopped and _fits_plan_alone(trial, int(block[:, EVENT].sum()))
        if not cumulative and saved[:, EVENT].any() and (found > _FEW_EVENTS or fits):
            fewer = f"DATA has {len(block):,} subjects, and the saved test {len(saved):,}."
            raise InputError(f"The past has changed: {lost if found < 1 else fewer} {_ASK}")
    if not cumulative:
        note(f"DATA is read as new subjects, beside the {len(saved):,} of the saved test.")
        return np.concatenate([saved, block])
    if found < 1:
        trial.intake.warn(f"{lost} The earlier looks stand as they were taken.")
    if not trial.stopped:
        trial.intake.skipped.clear()
    note("DATA is read as all subjects so far, with their latest follow-up.")
    return block
