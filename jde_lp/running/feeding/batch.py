"""The rows that one test is given in one call."""

from typing import NamedTuple

from jde_lp.errors import InputError
from jde_lp.observations import Rows
from jde_lp.observations.rows import MISSING
from jde_lp.support.arrays import Array


class Batch(NamedTuple):
    """`block` has the numbers of the usable rows, and `owner` the row of each. `bad` is the first that is an error."""

    rows: Rows
    block: Array
    owner: Array
    bad: int

    def only(self, which: Array | slice) -> "Batch":
        return self._replace(block=self.block[which], owner=self.owner[which])

    def error(self, place: int, message: str) -> InputError:
        return self.rows.error(int(self.owner[place]), message)

    def fault(self) -> InputError:
        advice = " Pass --skip-missing to leave out such rows." * bool(self.rows["status"][self.bad] == MISSING)
        return self.rows.error(self.bad, f"{self.rows['fault'][self.bad]}.{advice}")
