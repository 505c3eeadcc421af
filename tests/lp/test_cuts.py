"""The search's model, against a general optimiser."""

import numpy as np
import pytest
from scipy import optimize

from jde_lp.lp.cuts import CutModel


def test_a_projection_heeds_the_cuts_that_have_long_been_idle(monkeypatch):
    monkeypatch.setattr(CutModel, "_axes", lambda model, scale: np.diag(scale))
    size, rng = 12, np.random.default_rng(0)
    model, low, high = CutModel(size), np.full(size, -3.0), np.full(size, 3.0)
    for point in rng.normal(size=(80, size)):  # tangents of −|y|²
        model.add(point @ point, -2 * point)
    for centre in [*np.tile(rng.uniform(-3, 3, size), (30, 1)), *rng.uniform(-3, 3, (4, size))]:
        found = model.project(centre, -1.0, np.ones(size), low, high)
        assert (model.intercepts + model.slopes @ found).min() >= -1 - 1e-9
    nearest = optimize.minimize(
        lambda y: (y - centre) @ (y - centre),
        np.zeros(size),
        method="SLSQP",
        bounds=optimize.Bounds(low, high),
        constraints=optimize.LinearConstraint(model.slopes, -1 - model.intercepts),
        tol=1e-10,
    )
    assert found == pytest.approx(nearest.x, abs=1e-4)
