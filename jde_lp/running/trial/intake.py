"""What a test remembers of its rows between one file and the next, beyond their numbers."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jde_lp.observations.cells import label_key
from jde_lp.observations.records import listed
from jde_lp.observations.rows import MISSING, SKIPPED, WORD, WRONG, Rows, coded
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.messages import option


@dataclass
class Intake:
    """`options` gave the rows their shape. `labels` are the control's and the treatment's, once that is seen.

    `skipped` counts rows by their cause.
    """

    options: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def warn(self, warning: str | None) -> None:
        if warning and warning not in self.warnings:
            self.warnings.append(warning)

    def arms_of(self, rows: Rows) -> Array:
        """0 for the control and 1 for the treatment, which is the first other label."""
        labels, places = coded(rows["arm"])
        control, *seen = self.labels
        meant = np.unique(places[(rows["status"] != WORD) & (rows["status"] != WRONG)]).tolist()
        others: dict[str, str] = {}
        for label in [*seen, *(labels[place] for place in meant if labels[place] is not None)]:
            if label_key(label) != label_key(control):
                others.setdefault(label_key(label), label)
        if len(others) > 1:
            raise rows.error(
                int(np.argmax(places == labels.index([*others.values()][1]))),
                f"There must be two arms, but beside the control, {control!r}, the labels are "
                f"{listed(others.values())}. Check {option('control')}, or leave out a label with {option('skip')}. "
                "To compare several with one control, design the test with treatments.",
            )
        self.labels[1:] = others.values()
        return np.array([label_key(label or "") != label_key(control) for label in labels], dtype=int)[places]

    def content(self) -> dict[str, Any]:
        causes = {cause: count for cause, count in self.skipped.items() if count and cause != SKIPPED[MISSING]}
        entries = {"options": self.options, "labels": self.labels, "skipped": self.skipped[SKIPPED[MISSING]]}
        return {
            key: entry for key, entry in (entries | {"skipped_for": causes, "warnings": self.warnings}).items() if entry
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Intake":
        options, labels, warnings = ([*map(str, saved.get(name, []))] for name in ("options", "labels", "warnings"))
        counts = {SKIPPED[MISSING]: saved.get("skipped", 0)} | saved.get("skipped_for", {})
        skipped = Counter({cause: checks.whole(counts.get(cause, 0), "skipped", 0) for cause in SKIPPED.values()})
        return cls(options, labels[:2], skipped, warnings)
