"""Several treatments in one file. Each has a test of its own, which gets its rows and all those of the control."""

import math
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations import Rows
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import Note, listed
from jde_lp.observations.rows import WORD, WRONG, coded
from jde_lp.running.inference.shared_control import errors_per_error
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.trial import Trial
from jde_lp.support.messages import Message, option

_LEAST_SHORTFALL = 0.05  # of the correlation; less adds about 2 % to the chance of a false win


def by_treatment(rows: Rows, control: str, known: Collection[str], most: int, note: Note) -> list[tuple[str, Rows]]:
    """`known` are the treatments of earlier files. A row of no treatment goes to all, to be skipped or refused."""
    labels, places = coded(rows["arm"])
    keys, names = [label and label_key(label) for label in labels], {label_key(name): name for name in known}
    for place in np.unique(places[~np.isin(rows["status"], (WORD, WRONG))]).tolist():
        if keys[place] not in (None, label_key(control), *names):
            names[keys[place]] = labels[place]
            if known:
                late = f"{labels[place]!r} is new. It is compared with the control's rows from this file on"
                note(Message(f"{late}; if the others have more, the family-wise limit may not hold.", "late_treatment"))
    if not 0 < len(names) <= most:
        raise InputError(
            f"The design has treatments = {most}, but beside the control, {control!r}, "
            + (f"the labels are {listed(names.values())}. " if names else "there is no label yet. ")
            + f"Check {option('control')}, or leave out a label with {option('skip')}.",
            code="number_of_treatments",
            field="arm",
            labels=[*names.values()],
        )
    shares = {name: np.array([own == key or own not in names for own in keys]) for key, name in names.items()}
    return [(name, rows.take(np.flatnonzero(share[places]))) for name, share in shares.items()]


def correlation_warnings(plan: Plan, trials: Sequence[Trial], treatments: int, level: float) -> list[str]:
    """The less the comparisons have in common, the more of their false wins fall in different trials."""
    readings = [own for trial in trials if trial.samples and (own := trial.summary.reading) and not own.waits]
    if len(readings) < 2:
        return []
    pairs = combinations([reading.control_share for reading in readings], 2)
    found, planned = float(np.mean([math.sqrt(a * b) for a, b in pairs])), plan.analysis.correlation
    control, treated = np.transpose([reading.arm_sizes for reading in readings])
    noise = planned * (1 - planned) * math.sqrt(2 / control.mean() + 2 / treated.sum())  # as normal values have it
    if planned - found < max(_LEAST_SHORTFALL, 2 * noise):
        return []
    error = level * errors_per_error(plan.problem, plan.rule, treatments, found)
    text = (
        f"The comparisons have a correlation of about {found:.2g}, lower than the planned {planned:.2g}: the control "
        f"has a smaller share of their variance. The chance of any false win is then about {error:.3g}, not the "
        "design's. Check allocation and deviation."
    )
    return [Message(text, "lower_correlation", "treatments", correlation=found, planned=planned, error=error)]
