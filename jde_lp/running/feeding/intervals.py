"""Noticing rows of (start, stop), which other programs take for delayed entry, and which are no lifetimes."""

import numpy as np

from jde_lp.errors import InputError
from jde_lp.running.data.lifetimes import ENTRY, TIME
from jde_lp.running.feeding.batch import Batch
from jde_lp.support.messages import Message, option

_FALSE_ALARMS = 1e-4


def check_entries(batch: Batch) -> Message | None:
    """Refuse them if subjects have several, and else warn."""
    entry, time = batch.block[:, ENTRY], batch.block[:, TIME]
    if not (entry < time).all() or not entry.any():
        return None
    advice = (
        f"{option('entry')} is the calendar time at which a subject was enrolled, and each time counts from there. "
        "Give one row for each subject, with its whole follow-up. Delayed entry is not supported: for that, give a "
        f"Cox model's results with {option('estimate')} and {option('se')}."
    )
    ids = [name for name in batch.rows["id"][batch.owner].tolist() if name] if "id" in batch.rows else []
    if len(set(ids)) < len(ids):
        text = f"These look like rows of (start, stop): ids repeat, and every entry precedes its time. {advice}"
        raise InputError(text, code="start_stop", field="entry")
    longer = 1 - np.searchsorted(np.sort(time), entry, side="right") / len(time)
    if np.log(longer).sum() > np.log(_FALSE_ALARMS):
        return None
    return Message(f"Every entry precedes its time, as in rows of (start, stop). {advice}", "start_stop", "entry")
