"""Which columns could fill which option. Values rule a column out; headings rank the rest, and set some aside."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from jde_lp.observations.cells import label_key
from jde_lp.observations.headings import senses_of, words_of
from jde_lp.observations.profiles import Profile
from jde_lp.observations.records import DataFormat

OPTIONAL = ("entry", "count", "by", "key")  # a shape of rows stands without them
_BY_NAME_ONLY = ("failure_counts", "count", "deviation")  # too many columns have values that would do
_OF_SIZE = ("trials", "failure_counts", "exposure")  # beside these, the values are counts
_OPPOSITE = {"success": "failure", "failure": "success"}
_FEWEST_ENTRIES, _MOST_ARMS, _MOST_GROUPS, _MOST_ANALYSES = 5, 8, 50, 30
_FEW_ROWS, _MOST_BATCH = 10, 1000
_MOST_CANDIDATES = 40  # for one option; pairs of them are compared
_UNFIT, _POSSIBLE, _FIT = range(3)  # The middle one needs more options to be read, or is unusual.


class Judge(NamedTuple):
    """For one shape of rows.

    Attributes:
        roles: the options that name its columns.
        data_format: what the design takes in that shape.
        counted: what the design calls a success, if it says.
    """

    profiles: Sequence[Profile]
    roles: Sequence[str]
    data_format: DataFormat
    counted: str = ""

    def candidates(self, chosen: Mapping[str, int], named: bool = False) -> dict[str, list[int]]:
        """For each role, best first. With `named`, only columns whose heading speaks for it too."""
        found = self._consistent(chosen, trusting=True)
        if "trials" in found and not (found["column"] and found["trials"]):  # the values contradict the headings
            doubting = self._consistent(chosen, trusting=False)
            found = doubting if doubting["column"] and doubting["trials"] else found
        return {
            role: [index for index in indices if not named or role in chosen or self._is_named(role, index)]
            for role, indices in found.items()
        }

    def _consistent(self, chosen: Mapping[str, int], trusting: bool) -> dict[str, list[int]]:
        found = {
            role: [chosen[role]] if role in chosen else self._ranked(role, chosen, trusting) for role in self.roles
        }
        needed = [role for role in self.roles if role not in OPTIONAL]
        for role, other in permutations(needed, 2):
            fitting = [index for index in found[other] if self._fit(other, self.profiles[index]) == _FIT]
            if role not in chosen and len(fitting) == 1 and self._is_weak(role, fitting[0]):
                found[role] = [index for index in found[role] if index != fitting[0]]
        for _ in needed:  # What one role loses can settle another.
            for role, other in permutations(self.roles, 2):
                if role not in chosen and other in needed and found[other]:
                    found[role] = [index for index in found[role] if self._leaves(role, index, other, found[other])]
        return found

    def _ranked(self, role: str, chosen: Mapping[str, int], trusting: bool) -> list[int]:
        free = [index for index in range(len(self.profiles)) if index not in chosen.values()]
        fits = {index: fit for index in free if (fit := self._fit(role, self.profiles[index]))}
        named = [index for index in fits if self._is_named(role, index)]
        rivals = named if trusting or role not in ("column", "trials") else []
        kept = [index for index in fits if index in named or not self._is_set_aside(role, index, fits[index], rivals)]
        return sorted(kept, key=lambda index: self._merit(role, index, fits[index]), reverse=True)[:_MOST_CANDIDATES]

    def _fit(self, role: str, column: Profile) -> int:
        numbers, labels, rows = column.numbers, len(column.labels), len(column.cells)
        if role in ("column", "versus"):
            return self._fit_of_values(column)
        if role == "event":
            has_codes = column.is_coded or (labels == 2 and column.is_count and "event" in column.senses)
            return _FIT if column.is_status else _POSSIBLE * has_codes
        if role == "arm":
            is_label = 0 < labels <= _MOST_ARMS and not column.is_date
            if column.is_worded and not column.is_status:
                return is_label * (_FIT if labels == 2 or column.names_control else _POSSIBLE)
            return _POSSIBLE * (is_label and (labels == 2 or "arm" in column.senses))
        if role.startswith("component"):
            return _FIT * column.is_amount
        if role == "entry":
            return _FIT if column.is_date else _POSSIBLE * self._may_be_entry(column)
        is_positive = column.is_amount and column.mostly(numbers > 0)
        is_result = column.is_amount and rows <= _MOST_ANALYSES and (role in column.senses or not column.is_whole)
        rules = {
            "trials": lambda: column.is_count and not column.is_binary,
            "failure_counts": lambda: column.is_count,
            "count": lambda: column.is_count and (self.data_format.binary or "covariate" not in column.senses),
            "exposure": lambda: column.is_size,
            "estimate": lambda: is_result,
            "z": lambda: is_result and column.mostly(np.abs(numbers) < 40),
            "se": lambda: is_result and is_positive and ("se" in column.senses or _falls(numbers)),
            "deviation": lambda: column.is_size,
            "samples": lambda: is_positive and column.is_count and ("deviation" in self.roles or _rises(numbers)),
            "imaginary": lambda: self.data_format.is_complex and column.is_amount and not column.is_complex,
            "by": lambda: 1 < labels <= rows / 2 and (column.is_worded or column.is_id or _is_code(column)),
            "key": lambda: (column.is_date or column.is_id) and (labels == rows or bool({"arm", "by"} & self._given)),
        }
        return _FIT * bool(rules[role]())

    @property
    def _given(self) -> set[str]:
        return set(self.data_format.columns)

    def _fit_of_values(self, column: Profile) -> int:
        given = self.data_format
        if any(role in self.roles for role in _OF_SIZE):
            is_constant = len(column.labels) == 1 and len(column.cells) > _FEW_ROWS and not column.is_binary
            return _FIT * (column.is_count and not is_constant)
        if "event" in self.roles:
            return _FIT * (column.is_size and not column.is_binary)
        if given.binary and given.words:
            return _FIT * any(label in given.words for label in column.labels)
        if given.binary:
            return _FIT if column.is_binary else _POSSIBLE * column.is_coded
        if not (column.is_count if given.counts else column.is_amount) or (column.is_complex and not given.is_complex):
            return _UNFIT
        is_unusual = (column.is_binary or column.is_coded) and len(column.cells) > 2 and not given.counts
        return _POSSIBLE if is_unusual or (given.is_complex and not column.is_complex) else _FIT

    @staticmethod
    def _may_be_entry(column: Profile) -> bool:
        """Subjects are mostly listed as they came, so that their entries can look like ids."""
        is_numbering = column.counts_rows or "id" in column.senses
        is_time = column.mostly(column.numbers >= 0) and len(column.labels) >= _FEWEST_ENTRIES and not is_numbering
        return is_time or ("entry" in column.senses and not column.is_worded and bool(column.labels))

    def _senses(self, role: str) -> set[str]:
        """Those of a heading that speak for this role."""
        own = senses_of(self.counted) & _OPPOSITE.keys()
        if role == "failure_counts":
            return {_OPPOSITE[sense] for sense in own} or {"failure"}
        if role != "column":
            return {"key": {"id", "date", "period"}, "event": {"event", "failure"}}.get(role, {role})
        if "event" in self.roles:
            return {"exposure", "period"}
        if self.data_format.binary or self.data_format.counts or any(role in self.roles for role in _OF_SIZE):
            return {"column", "event", *(own or _OPPOSITE), *["count"] * ("trials" not in self.roles)}
        return {"column", "after"}

    def _is_named(self, role: str, index: int) -> bool:
        column = self.profiles[index]
        if role == "column" and self._is_opposite(column):
            return False
        if role == "trials" and "covariate" in column.senses:  # as a size in mm is
            return False
        return bool(column.senses & self._senses(role)) or (role == "arm" and column.names_control)

    def _is_weak(self, role: str, index: int) -> bool:
        return self._fit(role, self.profiles[index]) < _FIT and not self._is_named(role, index)

    def _is_opposite(self, column: Profile) -> bool:
        """Whether it counts passes where the design counts defects, or the other way round."""
        own, its = senses_of(self.counted) & _OPPOSITE.keys(), column.senses & _OPPOSITE.keys()
        return len(own) == len(its) == 1 and own != its and not column.is_worded

    def _is_set_aside(self, role: str, index: int, fit: int, named: list[int]) -> bool:
        """Of a column whose heading does not speak for the role, as those that are `named` do."""
        column = self.profiles[index]
        if role in _BY_NAME_ONLY or (named and fit < _FIT) or (role == "column" and self._is_opposite(column)):
            return True
        if (
            role == "column"
            and column.is_worded
            and any(x.is_count and x.senses & _OPPOSITE.keys() for x in self.profiles)
        ):
            return True  # labels of something else, beside totals
        if role in ("by", "key") or self._senses(role) == {"column", "after"}:  # anything can be measured
            return False
        if role == "arm" and any(self.profiles[other].names_control for other in named):
            return True
        senses = column.senses - {"date", "row"}
        is_no_size = role == "trials" and any(
            other.is_binary and len(other.cells) > _FEW_ROWS for other in self.profiles
        )
        return "covariate" in senses or bool(senses and (named or is_no_size or senses <= {"period", "arm"}))

    def _merit(self, role: str, index: int, fit: int) -> tuple[float, ...]:
        """Where headings do not tell: outcomes are the rarest counts, and trials the most."""
        column, senses = self.profiles[index], self._senses(role)
        is_named, other_senses = self._is_named(role, index), column.senses - senses
        plainness = is_named / len(words_of(column.heading) or [""])
        is_bad = role == "column" and "failure" in column.senses  # for `failures,successes`
        total = float(np.nansum(column.numbers)) * {"trials": 1, "column": -("trials" in self.roles)}.get(role, 0)
        by_heading = is_named - ("covariate" in other_senses), role == "arm" and column.names_control
        return (
            *by_heading,
            fit,
            -len(other_senses - {"date"}),
            plainness,
            not is_bad,
            len(column.labels) > 1,
            total,
            -index,
        )

    def _leaves(self, role: str, index: int, other: str, others: list[int]) -> bool:
        """Whether this column in this role leaves the other role one that goes with it."""
        column = self.profiles[index]
        pairs = ({role: column, other: self.profiles[place]} for place in others if place != index)
        return any(map(self._go_together, pairs))

    def _go_together(self, pair: dict[str, Profile]) -> bool:
        if pair.keys() == {"key", "arm"}:
            rows = list(zip(pair["key"].cells, map(label_key, pair["arm"].cells), strict=True))
            return "by" in self._given or len(set(rows)) == len(rows)
        if (values := pair.get("column")) is None:
            return True
        if trials := pair.get("trials"):
            is_within = not (values.numbers > trials.numbers).any()
            return is_within and ("trials" in trials.senses or not _are_single_outcomes(values, trials, self.profiles))
        if (other := pair.get("versus")) and "versus" not in other.senses:
            return {*values.labels} == {*other.labels} if self.data_format.binary else _are_alike(values, other)
        if "failure_counts" in pair:
            return bool(values.senses & self._senses("column"))
        return True


def _are_single_outcomes(values: Profile, trials: Profile, profiles: Sequence[Profile]) -> bool:
    """Totals that are 1 as often as these would at times be 2. And a long table with a 0 or 1 in each row has none."""
    if not values.is_binary:
        return any(other.is_binary and len(other.labels) == 2 and len(other.cells) > 100 for other in profiles)
    if len(values.cells) > _FEW_ROWS and np.nanmedian(trials.numbers) > _MOST_BATCH:  # rather ids
        return True
    rate = np.nanmean(values.numbers)
    return bool(len(values.cells) * (rate - np.log1p(rate)) > np.log(1e4))


def _are_alike(first: Profile, second: Profile) -> bool:
    """As two measurements of one quantity are."""
    a, b = (column.numbers[~np.isnan(column.numbers)] for column in (first, second))
    return bool(min(len(first.labels), len(second.labels)) > 2 and abs(a.mean() - b.mean()) <= 2 * (a.std() + b.std()))


def _is_code(column: Profile) -> bool:
    return column.is_count and len(column.labels) <= _MOST_GROUPS and column.senses <= {"arm", "covariate"}


def _rises(numbers: np.ndarray) -> bool:
    return bool((np.diff(numbers) > 0).all())


def _falls(numbers: np.ndarray) -> bool:
    return len(numbers) > 1 and _rises(-numbers)
