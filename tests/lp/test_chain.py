import math
from dataclasses import replace

import numpy as np
import pytest

from jde_lp import Hypothesis, NormalMean, Problem
from jde_lp.designing.solving.refinement import refine_coarsely
from jde_lp.lp.chain import losses_of
from jde_lp.support.progress import Tracker


def assert_sums_as_one_by_one(chain, rng):
    prices, states = rng.random(chain.limits), np.flatnonzero(rng.random(chain.states) < 0.3)
    assert chain.stop_costs(prices) == pytest.approx(chain.loss * prices @ chain.features, rel=1e-12, abs=0)
    decided = rng.random((chain.decisions, len(states)))
    plain = losses_of(decided, chain.features[:, states], chain.loss)
    assert chain.losses(decided, states) == pytest.approx(plain, rel=1e-12, abs=0)


def test_limits_by_each_look_cost_the_same_nested_as_one_by_one():
    null = Hypothesis("none", region=[-math.inf, 0], max_error=0.025, max_spent="pocock")
    effect = Hypothesis("effect", region=[0.35, math.inf], max_error=0.1)
    problem = Problem(NormalMean(variance=1), [null, effect], horizon=120, looks=40)
    chain, rng = refine_coarsely(problem, (40,), Tracker()).priced.grid.chain, np.random.default_rng(0)
    assert chain.nests
    assert_sums_as_one_by_one(chain, rng)


def test_the_limits_of_regions_cost_the_same_by_kind_as_one_by_one():
    hypotheses = [Hypothesis(f"h{m}", region=[m, m + 0.4], max_error=0.1) for m in range(3)]
    problem, rng = Problem(NormalMean(variance=1), hypotheses, horizon=90), np.random.default_rng(0)
    chain = refine_coarsely(problem, (40,), Tracker()).priced.grid.chain
    loss = chain.loss[:, rng.integers(chain.limits, size=60)] * rng.choice([1, 0.5], 60)
    chain = replace(chain, loss=loss, features=rng.random((60, chain.states)))
    assert chain._kinds
    assert_sums_as_one_by_one(chain, rng)
