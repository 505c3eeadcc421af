"""What a column is, to judge by a sample of its cells: numbers, counts, outcomes, labels, ids or dates."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from jde_lp.errors import InputError
from jde_lp.observations.cells import TRUTH_VALUES, complex_parts, is_missing, is_number, label_key
from jde_lp.observations.dates import is_written_date
from jde_lp.observations.headings import senses_of
from jde_lp.observations.time_units import ticks_a_day
from jde_lp.observations.values import ValueReader
from jde_lp.observations.words import COUNTS, NUMBERS, STATUS
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_MOST_WORDS = 4  # for outcomes, such as pass, fail and rework
_LOOKED_AT = 30  # labels, to tell the kind of a column
_MOST = 0.9  # of the cells; the others may be slips, which the run then names
_CELLS_A_SLIP = 200  # a 2 among fewer outcomes shows that they are counts
_LARGEST = 1e100  # so that sums and squares stay finite
_STEPS_TO_TELL = 6  # fewer that are mostly ones can be counts
_RISES_TO_TELL = 20  # a sorted list of fewer whole numbers can be lifetimes, or the sizes of looks
_CONTROL = re.compile(r"(.* )?(control\w?|contrôle|ctrl|kontroll\w*|placebo|standard|holdout|original)( .*)?")


class Profile:
    """`cells` has one for each row of the sample, and `labels` the different ones that are not missing."""

    def __init__(self, heading: str, cells: Sequence[str], decimal: str | None = None) -> None:
        self.heading, self.cells, self._decimal = heading, cells, decimal
        self.senses = senses_of(heading)

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(map(label_key, dict.fromkeys(self._filled))))

    @cached_property
    def _filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    def mostly(self, holds: Array) -> bool:
        """Of the rows that have a number here."""
        known = ~np.isnan(self.numbers)
        return bool(known.any() and holds[known].mean() >= _MOST)

    @cached_property
    def numbers(self) -> Array:
        """NaN for any other cell, and for all where most are no numbers. Of a complex number, the real part."""
        cells = [(complex_parts(cell) or [cell])[0] for cell in self.cells] if self.is_complex else self.cells
        is_counted = bool(self.senses & {"trials", "success", "failure", "count"})
        numbers = np.full(len(cells), np.nan)
        vocabulary = (COUNTS if is_counted else NUMBERS)._replace(meanings=TRUTH_VALUES)
        for mark in (self._decimal, "."):  # where the mark is in doubt, the run asks
            with suppress(InputError):
                reader = ValueReader("", "", vocabulary, mark, semicolons=False, commas_seen=False)
                reader.settle(range(len(cells)), cells)
                numbers = reader.read_all(cells)[0]
                break
        numbers[np.abs(numbers) > _LARGEST] = np.nan
        return numbers if 2 * np.isfinite(numbers).sum() >= len(self._filled) else np.full(len(cells), np.nan)

    @cached_property
    def _known(self) -> Array:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def is_complex(self) -> bool:
        return any(map(complex_parts, self.labels[:_LOOKED_AT]))

    @cached_property
    def is_date(self) -> bool:
        first = self.labels[:_LOOKED_AT]
        if 2 * sum(map(is_written_date, self._filled[:_LOOKED_AT])) > len(self._filled[:_LOOKED_AT]):
            return True
        if not (self._known.size and self.is_whole and len(first) > 1):
            return False
        # Times since 1970 lie close together for their size, which measurements and random ids do not.
        is_stamp = bool(ticks_a_day(self._known)) and np.ptp(self._known) < self._known.min() / 3
        return (is_stamp and self.senses <= {"date", "entry", "period", "exposure"}) or self.senses == {"date"}

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it numbers rows or periods, each perhaps once for each arm."""
        steps = np.diff(self._known)
        moves = steps[steps != 0]
        if not self.is_whole or len(self.labels) < 3 or self.is_date:
            return False
        ones = max(np.mean(moves == 1), np.mean(moves == -1)) if moves.size else 0
        if len(moves) >= _STEPS_TO_TELL:
            return bool(ones >= 0.8)
        return bool(ones == 1 and not self._is_named_amount and (len(steps) == len(moves) or self._known.min() > 0))

    @cached_property
    def is_id(self) -> bool:
        known, is_distinct = self._known, len(self.labels) == len(self._filled)
        if self.is_date or not self.labels:
            return False
        if not known.size:
            return len(self.labels) > 2 and ("id" in self.senses or 2 * len(self.labels) > len(self._filled))
        if not self.is_whole or self.is_binary:
            return False
        is_sorted = (np.diff(known) >= 0).all() or (np.diff(known) <= 0).all()
        if self.counts_rows or "id" in self.senses or (self.senses == {"period"} and is_sorted):
            return True
        if self._is_named_amount or not is_distinct or len(known) < _RISES_TO_TELL:
            return False
        # Amounts that lie as close together as these would have ties.
        has_no_ties = len(known) ** 2 > 20 * np.ptp(known)
        return bool(is_sorted or has_no_ties or (known.min() >= 1e6 and "column" not in self.senses))

    @cached_property
    def is_amount(self) -> bool:
        """A number that was measured or counted."""
        return bool(self._known.size) and not (self.is_date or self.is_id or TRUTH_VALUES.keys() >= {*self.labels})

    @cached_property
    def is_size(self) -> bool:
        return self.is_amount and self.mostly(self.numbers >= 0)

    @cached_property
    def is_count(self) -> bool:
        return self.is_size and self.is_whole

    @cached_property
    def is_binary(self) -> bool:
        slips = len(self._known) // _CELLS_A_SLIP
        return bool(self._known.size and np.count_nonzero(~np.isin(self._known, (0, 1))) <= slips)

    @property
    def is_status(self) -> bool:
        return self.is_binary or (bool(self.labels) and all(label in STATUS.meanings for label in self.labels))

    @property
    def is_worded(self) -> bool:
        return bool(self.labels) and not self._known.size and not self.is_date and not any(map(is_number, self.labels))

    @property
    def is_coded(self) -> bool:
        """Whether a few words, or 1 and 2, may stand for yes and no."""
        return 0 < len(self.labels) <= _MOST_WORDS if self.is_worded else sorted(self.labels) == ["1", "2"]

    @property
    def names_control(self) -> bool:
        return any(map(_CONTROL.fullmatch, self.labels[:_LOOKED_AT]))

    @cached_property
    def is_whole(self) -> bool:
        return self.mostly(self.numbers == np.floor(self.numbers))

    @property
    def _is_named_amount(self) -> bool:
        return bool(self.senses - {"id", "row", "date", "period", "arm", "covariate"})
