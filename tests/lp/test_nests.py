import math

import numpy as np
import pytest

from jde_lp import Hypothesis, NormalMean, Problem
from jde_lp.designing.solving.refinement import refine_coarsely
from jde_lp.lp.chain import losses_of
from jde_lp.support.progress import Tracker


def test_limits_by_each_look_cost_the_same_nested_as_one_by_one():
    null = Hypothesis("none", region=[-math.inf, 0], max_error=0.025, max_spent="pocock")
    effect = Hypothesis("effect", region=[0.35, math.inf], max_error=0.1)
    problem = Problem(NormalMean(variance=1), [null, effect], horizon=120, looks=40)
    chain, rng = refine_coarsely(problem, (40,), Tracker()).priced.grid.chain, np.random.default_rng(0)
    assert chain.nests
    loss, states = chain.loss * rng.random(chain.limits), np.flatnonzero(rng.random(chain.states) < 0.3)
    assert chain.stop_costs(loss) == pytest.approx(loss @ chain.features, rel=1e-12, abs=0)
    decided = rng.random((2, len(states)))
    plain = losses_of(decided, chain.features[:, states], chain.loss)
    assert chain.nested_losses(decided, states) == pytest.approx(plain, rel=1e-12, abs=0)
