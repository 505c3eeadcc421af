"""The rows that one test is given in one call."""

import hashlib
from typing import NamedTuple

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations import Rows
from jde_lp.observations.records import line_error
from jde_lp.observations.rows import MISSING
from jde_lp.running.data import ARM
from jde_lp.running.trial.ledger import Entry
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_DIGEST_BYTES = 8


class Timing(NamedTuple):
    """What the user says of this call: it ends in a `look`, which may be `final`, and DATA is `cumulative` or not.

    With `overrun`, rows after the stop count.
    """

    look: bool = False
    final: bool = False
    cumulative: bool | None = None
    overrun: bool = False


class Batch(NamedTuple):
    """`block` has the numbers of the usable rows, and `owner` the row of each. `bad` is the first that is an error."""

    rows: Rows
    block: Array
    owner: Array
    bad: int

    @property
    def is_sound(self) -> bool:
        return self.bad == len(self.rows)

    def only(self, which: Array | slice) -> "Batch":
        return self._replace(block=self.block[which], owner=self.owner[which])

    def emptied(self) -> "Batch":
        return self.only(slice(0))._replace(rows=self.rows.take(slice(0)), bad=0)

    def error(self, place: int, message: str) -> InputError:
        return self.rows.error(int(self.owner[place]), message)

    def fault(self) -> InputError:
        source, line, status, fault = (self.rows[name][self.bad] for name in ("source", "line", "status", "fault"))
        advice = f" Pass {option('skip_missing', True)} to leave out such rows." * bool(status == MISSING)
        if isinstance(fault, Message):
            return line_error(source, int(line), Message(f"{fault}.{advice}", fault.code, fault.field, **fault.values))
        return line_error(source, int(line), f"{fault}.{advice}", "missing_value" if advice else "bad_row")

    def entry(self, name: str) -> Entry:
        """By which the same rows are known again, also if the arms come in another order."""
        entry, rows = Entry(name, len(self.rows)), self.rows
        if not len(self.block):
            return entry
        order = self.block[:, ARM].argsort(kind="stable")
        counts = rows["count"][self.owner[order]].tobytes() if "count" in rows else b""
        entry.digest = digest_of((self.block[order] + 0.0).tobytes() + counts)
        if "stamp" in rows:
            stamps = rows["stamp"][self.owner]
            entry.stamps = digest_of(
                "\n".join(stamps[slice(None) if "key" in rows else order].tolist()).encode(errors="replace")
            )
            entry.edges = {stamps[place]: digest_of(self.block[place].tobytes()) for place in (0, -1)}
        return entry

    def holds_edge(self, files: list[Entry]) -> bool:
        """Whether it has the first or last row of one of these files, by stamp and numbers."""
        edges = {edge for file in files for edge in file.edges.items()}
        if not edges or "stamp" not in self.rows:
            return False
        stamps, wanted = self.rows["stamp"][self.owner].tolist(), {stamp for stamp, _ in edges}
        places = np.flatnonzero(np.fromiter(map(wanted.__contains__, stamps), bool, len(stamps))).tolist()
        return any((stamps[place], digest_of(self.block[place].tobytes())) in edges for place in places)


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).digest()[:_DIGEST_BYTES].hex()
