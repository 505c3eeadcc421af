"""What a test has consumed: each file, each key, and the rows that came after its stop."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from jde_lp.running.data.journal import packed, unpacked
from jde_lp.running.trial.keys import Keys
from jde_lp.support import checks
from jde_lp.support.arrays import Array


@dataclass
class Entry:
    """One file: how many `rows` it had for this test, how many of them were new, and the test's `samples` after it.

    Attributes:
        digest: of its numbers. It is empty if the test did not keep them all, so that the file may come again.
        stamps: the digest of its ids or dates, if it has any.
        edges: the stamp and the numbers of its first row and of its last. An overlap holds one of them as a rule.
    """

    name: str
    rows: int = 0
    new_rows: int = 0
    samples: int = 0
    digest: str = ""
    stamps: str = ""
    edges: dict[str, str] = field(default_factory=dict)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Entry":
        counts = (checks.whole(saved.get(name, 0), name, 0) for name in ("rows", "new_rows", "samples"))
        rows, new_rows, samples = counts
        digest, stamps = (str(saved.get(name, "")) for name in ("digest", "stamps"))
        return cls(str(saved["name"]), rows, new_rows, samples, digest, stamps, dict(saved.get("edges", {}).items()))


@dataclass
class Ledger:
    """Attributes:
    keys: None unless rows come with keys.
    late: blocks of the rows after the stop, and `lost` the names of files whose rows after it were not all kept.
    overruns: whether the user has asked for those rows to count.
    """

    files: list[Entry] = field(default_factory=list)
    keys: Keys | None = None
    late: list[Array] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    overruns: bool = False

    def twin_of(self, file: Entry) -> Entry | None:
        """The latest earlier file with the same numbers, and if there is one with the same stamps too."""
        twins = [entry for entry in reversed(self.files) if entry.digest == file.digest]
        return max(twins, key=lambda entry: entry.stamps == file.stamps, default=None)

    def reopen(self, stop: int) -> list[Array]:
        """The rows to go on with. Without keys the user gives them again, so that their files are no repeats."""
        late, self.late, self.lost, self.overruns = self.late, [], [], False
        if self.keys:
            return late
        for entry in self.files:
            if entry.samples >= stop:
                entry.digest, entry.edges = "", {}
        return []

    def content(self) -> dict[str, Any]:
        late = [block for block in self.late if len(block)]
        entries = {
            "files": [{key: x for key, x in asdict(entry).items() if x} for entry in self.files],
            "keys": self.keys and self.keys.content(),
            "late": late and packed(np.concatenate(late)),
            "lost": self.lost,
            "overruns": self.overruns,
        }
        return {key: entry for key, entry in entries.items() if entry}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Ledger":
        return cls(
            [Entry.restored(entry) for entry in saved.get("files", [])],
            Keys.restored(saved["keys"]) if "keys" in saved else None,
            [unpacked(saved["late"])] if "late" in saved else [],
            [*map(str, saved.get("lost", []))],
            bool(saved.get("overruns")),
        )
