"""A stored design knows the user's family by all its settings, and by nothing that the family merely remembers."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pytest
from cases import problem_of
from families.own_families import Coins
from scipy import stats

import jde_lp
from jde_lp.formats.earlier_models import earlier_table


class Remembering(Coins):
    def __init__(self, setting):
        self._setting, self.level, self.cache, self.latest = setting, 2, {}, None

    @cached_property
    def table(self):
        return np.arange(3)

    def update(self, n, statistic, x):
        self.cache[n] = self.latest = self.other = self.table
        return super().update(n, statistic, x)


@dataclass(frozen=True)
class Declared(Coins):
    setting: Any
    cache: dict = field(default_factory=dict)


LONG = np.linspace(0, 1, 5000)


@pytest.mark.parametrize("kind", [Remembering, Declared])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((0.5, 0.2), (0.5, 0.3)),
        ((), (0.5,)),
        (None, [1]),
        (np.eye(2), np.eye(2).ravel()),
        (LONG, np.where(np.arange(5000) == 2500, 0, LONG)),
        (np.int64(3), np.int64(4)),
        ((np.inf, np.nan), (-np.inf, np.nan)),
        ({"a": (1, 2)}, {"a": (2, 1)}),
        ({"x", "y"}, {"x", "z"}),
        (stats.norm(0, 1), stats.norm(0, 2)),
        (jde_lp.Prior(stats.norm(0, 1)), jde_lp.Prior(stats.norm(0, 2))),
        (np.sin, np.cos),
        (Declared((1, 2)), Declared((1, 3))),
    ],
)
def test_settings_of_every_kind_tell_families_apart(kind, first, second):
    table = kind(first).to_dict()
    assert table == json.loads(json.dumps(table, allow_nan=False)) == kind(first).to_dict() != kind(second).to_dict()


def test_a_design_loads_with_its_own_family_only(tmp_path):
    problem = problem_of(Remembering((0.5, 2)), 3, (0.1, 0.2), (0.9, 0.2), grid=jde_lp.Grid(points=8))
    jde_lp.design(problem).save(path := tmp_path / "design.npz")
    assert jde_lp.load_design(path, family=Remembering(np.array([0.5, 2]))).problem.horizon == 3
    with pytest.raises(jde_lp.InputError, match=r"\[0.5, 2\]"):
        jde_lp.load_design(path, family=Remembering((0.5, 3)))


def test_files_of_earlier_versions_hold_only_the_plain_settings():
    family = Remembering((0.5, 2))
    assert earlier_table(family.to_dict(), family)["settings"] == {"level": 2}
