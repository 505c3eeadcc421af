"""A test with many looks need not be solved again for each that falls a little off its plan."""

from dataclasses import replace

import numpy as np

from jde_lp.designing.figures.by_law import law_gauge
from jde_lp.designing.finish import recorded
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.interpolated import INTERPOLATION, has_smooth_boundaries
from jde_lp.designing.record import Record
from jde_lp.designing.replanning.schedule import checked_change, rescheduled
from jde_lp.running.rule import Regions, Rule

_MANY_LOOKS = 40
_LEAST_USE, _MOST_USE, _MOST_INHERITED = 0.98, 1.0005, 1.01  # of a limit that binds, before the LP takes over


def nudged(record: Record, looks: list[int], done: int) -> Record | None:
    """The same boundaries, read off at these looks. None unless the rule's own figures then keep every limit."""
    old, (looks, done) = record.problem, checked_change(record, looks, done)
    before = np.array([limit["use"] for limit in record.limits])
    is_plain = not (old.rule or record.paths or record.treatments > 1) and has_smooth_boundaries(old)
    if not is_plain or len(looks) < _MANY_LOOKS or looks[-1] != old.looks[-1] or before.max() > _MOST_INHERITED:
        return None
    problem, counts = rescheduled(record, looks, done), np.asarray(old.looks)
    regions = record.rule.regions[: done + 1]
    for n, look in zip(looks[done:], np.searchsorted(counts, looks[done:], side="right").tolist(), strict=True):
        earlier, later = record.rule.regions[look - 1], record.rule.regions[min(look, len(counts) - 1)]
        if n > counts[look - 1] and np.array_equal(earlier.choice, later.choice):
            share = (n - counts[look - 1]) / (counts[look] - counts[look - 1]) * counts[look] / n  # linear in the sum
            earlier = Regions((earlier.edges[0] + share * (later.edges[0] - earlier.edges[0]),), earlier.choice)
        regions.append(earlier)
    rule, proof = Rule(regions, record.rule.chances), Certificate(method=INTERPOLATION, multipliers=record.multipliers)
    moved = recorded(Found(problem, rule, law_gauge(problem, rule), proof))
    uses = np.array([limit["use"] for limit in moved.limits])
    if (uses > np.maximum(before, _MOST_USE)).any() or ((uses < _LEAST_USE) & (before >= _LEAST_USE)).any():
        return None
    return replace(moved, done=done, planned=record.planned or old)
