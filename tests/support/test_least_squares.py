import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from jde_lp.support import least_squares


@pytest.fixture(
    params=[
        {},
        {"scipy.optimize._moved": None},
        {"scipy.optimize._changed": SimpleNamespace(nnls=lambda system, target: None)},
        {"scipy.optimize._wrong": SimpleNamespace(nnls=lambda *arguments: (np.zeros(2), 5.0, 0))},
    ],
    ids=["as installed", "moved", "other arguments", "other answers"],
)
def fit(request, monkeypatch):
    for name, module in request.param.items():
        monkeypatch.setattr(least_squares, "_COMPILED", name)
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(least_squares, "_compiled_routine", least_squares._compiled_routine.__wrapped__)
    return least_squares.non_negative_fit


def test_the_fit_is_scipys_whatever_becomes_of_its_compiled_routine(fit):
    random = np.random.default_rng(0)
    for rows, columns in random.integers(1, 30, (20, 2)):
        system, target = random.normal(size=(columns, rows)).T, random.normal(size=rows)
        assert np.array_equal(fit(system, target), optimize.nnls(system, target)[0])
    assert fit(np.array([[np.nan]]), np.ones(1)) is None


def test_scipy_still_loads_and_works_afterwards():
    code = """
import numpy as np
from jde_lp.support.least_squares import non_negative_fit
print(*non_negative_fit(np.eye(2), np.array([2.0, -1])))
from scipy import optimize
print(*optimize.nnls(np.eye(2), [2, -1])[0])
print(*optimize.minimize(lambda x: (x[0] - 3) ** 2, [0], method="SLSQP").x.round())
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, text=True)
    assert done.stdout.splitlines() == ["2.0 0.0", "2.0 0.0", "3.0"]
