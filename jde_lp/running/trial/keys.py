"""The rows that a test knows by their keys."""

from dataclasses import dataclass
from itertools import compress, repeat
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.running.data.journal import packed, unpacked
from jde_lp.support.arrays import Array


@dataclass
class Keys:
    """For each of `names`, which is an arm and a key, a row of `numbers` under the headings `columns`.

    `is_partial` if the test has earlier rows, which came without keys.
    """

    columns: list[str]
    names: list[str]
    numbers: Array
    is_partial: bool = False

    def places_of(self, names: list[str]) -> Array:
        """−1 for one that is new."""
        if names[: len(self.names)] == self.names:  # as a rule, a file either goes on from the last or is small
            return np.r_[np.arange(len(self.names)), np.full(len(names) - len(self.names), -1)]
        is_wanted = list(map(set(names).__contains__, self.names))
        places = dict(zip(compress(self.names, is_wanted), np.flatnonzero(is_wanted).tolist(), strict=True))
        return np.fromiter(map(places.get, names, repeat(-1)), np.intp, len(names))

    def enter(self, names: list[str], numbers: Array, places: Array, which: Array) -> None:
        """Those rows that `which` marks: in their places, or at the end if they are new."""
        known, new = which & (places >= 0), which & (places < 0)
        self.numbers[places[known]] = numbers[known]
        self.names += compress(names, new.tolist())
        self.numbers = np.concatenate([self.numbers, numbers[new]])

    def content(self) -> dict[str, Any]:
        return {"columns": self.columns, "names": tuple(self.names), "partial": self.is_partial} | packed(self.numbers)

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Keys":
        columns, names, numbers = saved["columns"], saved["names"], unpacked(saved)
        if not isinstance(names, list) or set(map(type, names)) - {str} or numbers.shape != (len(names), len(columns)):
            raise InputError("its keys do not fit their rows.", code="damaged_file")
        return cls(columns, names, numbers, bool(saved["partial"]))
