"""The priors that do without scipy.stats are those of scipy.stats."""

import numpy as np
import pytest
from scipy import stats

from jde_lp import InputError, Prior
from jde_lp.model.distributions.common import COMMON, Common

LEVELS = np.array([0, 1e-12, 1e-6, 0.01, 0.3, 0.5, 0.9, 1])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", COMMON)
def test_every_function_agrees_with_scipy(name):
    rng, family, compared = np.random.default_rng(0), getattr(stats, name), 0
    assert ", ".join(COMMON[name].shapes) == (family.shapes or "")
    while compared < 12:
        shapes, loc, scale = np.exp(rng.uniform(-1.5, 5, family.numargs)), rng.normal(), rng.lognormal()
        if not Common.of(name, shapes, loc, scale):
            continue
        ours, theirs, compared = Common(name, shapes, loc, scale), family(*shapes, loc, scale), compared + 1
        x = np.r_[-np.inf, loc - 1, theirs.ppf(LEVELS[2:-1]), theirs.isf(1e-9), loc + 200 * scale, np.inf]
        assert ours.support() == pytest.approx(theirs.support())
        assert np.exp(ours.logpdf(x[1:-1])) == pytest.approx(theirs.pdf(x[1:-1]), rel=1e-9)
        for function, at in (("cdf", x), ("sf", x), ("ppf", LEVELS), ("isf", LEVELS)):
            assert getattr(ours, function)(at) == pytest.approx(getattr(theirs, function)(at), rel=1e-8, abs=1e-9)
        assert ours.rvs(5, np.random.default_rng(1)) == pytest.approx(theirs.rvs(5, np.random.default_rng(1)))


@pytest.mark.parametrize("table", [{"dist": "triang", "c": 0}, {"dist": "triang", "c": 1}, {"dist": "t", "df": np.inf}])
def test_parameters_at_the_edge_are_left_to_scipy(table):
    name, shape = table.values()
    assert Prior.from_dict(table).probability(0.2, 0.5) == pytest.approx(
        np.diff(getattr(stats, name).cdf([0.2, 0.5], shape))[0]
    )


@pytest.mark.parametrize(
    "table", [{"dist": "triang", "c": 2}, {"dist": "loguniform", "a": 2, "b": 1}, {"dist": "norm", "scale": -1}]
)
def test_impossible_parameters_are_refused(table):
    with pytest.raises(InputError, match="does not accept these parameters"):
        Prior.from_dict(table)
