import numpy as np
import pytest

import jde_lp
from jde_lp import Hypothesis, Problem


def _design(likelihood, null, effect, looks, early=True, **keys):
    hypotheses = [
        Hypothesis("null", region=null, max_error=0.05, accept_early=early),
        Hypothesis("effect", region=effect, max_error=0.2),
    ]
    return jde_lp.design(Problem(likelihood, hypotheses, looks=looks, **keys))


@pytest.fixture(scope="session")
def staged():
    """A small design with a few looks for each shape of data, made once."""
    sample, made = jde_lp.LargeSample, {}
    recipes = {
        "mean": (jde_lp.NormalMean(1), (-np.inf, 0), (0.35, np.inf), [20, 40, 60]),
        "share": (jde_lp.Bernoulli(), (0, 0.3), (0.48, 1), [20, 40, 60]),
        "rate": (jde_lp.Poisson(), (0, 1), (1.5, np.inf), [12, 24, 36]),
        "pairs": (jde_lp.TwoProportions(baseline=0.3), (-1, 0), (0.4, 1), [10, 20, 30]),
        "means": (sample("mean-difference", deviation=1), (-np.inf, 0), (0.7, np.inf), [30, 60], False),
        "rates": (sample("rate-ratio", baseline=0.2), (0, 1), (1.5, np.inf), [400, 800], False),
        "hazards": (sample("hazard-ratio"), (1, np.inf), (0, 0.5), [20, 40, 60], False),
    }
    return lambda name: made[name] if name in made else made.setdefault(name, _design(*recipes[name]))


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "trial.json"
