"""What a test remembers of its rows between one file and the next, beyond their numbers."""

from dataclasses import dataclass, field
from typing import Any

from jde_lp.errors import InputError
from jde_lp.observations.cells import label_key
from jde_lp.observations.records import listed
from jde_lp.running.journal import Journal
from jde_lp.support import checks


@dataclass
class Intake:
    """`options` gave the rows their shape. `labels` are the control's and the treatment's, once that is seen.

    `arms` holds every single value of either arm, of which the first `paired` have found their partner.
    """

    options: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    arms: list[Journal] = field(default_factory=lambda: [Journal(), Journal()])
    paired: int = 0
    skipped: int = 0
    warnings: list[str] = field(default_factory=list)

    def arm_of(self, label: str) -> int:
        """0 for the control and 1 for the treatment, which is the first other label."""
        if label in self.labels:
            return self.labels.index(label)
        self.check_labels([label])
        if label_key(label) == label_key(self.labels[0]):
            return 0
        self.labels[1:] = self.labels[1:] or [label]
        return 1

    def check_labels(self, labels: list[str]) -> None:
        control, *seen = self.labels
        found = {label_key(label): label for label in [*seen, *labels]}
        if len(found.keys() - {label_key(control)}) < 2:
            return
        others = [label for key, label in found.items() if key != label_key(control)]
        raise InputError(
            f"There must be two arms, but beside the control, {control!r}, the labels are {listed(others)}. "
            "Check --control, or keep the rows of two arms."
        )

    def pair(self, arm: int, value: float) -> tuple[float, float] | None:
        """The pair that this value completes, if it does."""
        self.arms[arm].append(value)
        if min(map(len, self.arms)) == self.paired:
            return None
        self.paired += 1
        return self.arms[0][self.paired - 1], self.arms[1][self.paired - 1]

    @property
    def unpaired(self) -> list[int]:
        return [len(values) - self.paired for values in self.arms]

    def content(self) -> dict[str, Any]:
        names = ("options", "labels", "skipped", "warnings", *["arms"] * any(self.arms))
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Intake":
        control, treatment = (Journal(checks.number(x, "a value") for x in arm) for arm in saved.get("arms", [[], []]))
        options, labels, warnings = ([*map(str, saved.get(name, []))] for name in ("options", "labels", "warnings"))
        paired, skipped = min(len(control), len(treatment)), checks.whole(saved.get("skipped", 0), "skipped", 0)
        return cls(options, labels[:2], [control, treatment], paired, skipped, warnings)
