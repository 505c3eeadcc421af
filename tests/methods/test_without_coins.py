import numpy as np
import pytest
from scipy import sparse

from jde_lp import Bernoulli, Hypothesis, Objective, Problem, SolverError
from jde_lp.designing.solving.refinement import refine
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import evaluate
from jde_lp.methods.deterministic import _least_in_whole_numbers
from jde_lp.methods.diffusion import diffused
from jde_lp.support.progress import Tracker


@pytest.mark.parametrize("objective", [Objective(), Objective(at="worst"), Objective(at=[0.4], of="longer", than=50)])
def test_thousands_of_coins_are_decided_so_that_the_figures_stay(objective):
    hypotheses = [Hypothesis("low", region=[0, 0.3], max_error=0.1), Hypothesis("high", region=[0.5, 1], max_error=0.1)]
    problem = Problem(Bernoulli(), hypotheses, horizon=80, objective=objective)
    grid = refine(problem, None, Tracker(), use_mirror=False, whole=True).priced.grid
    chain, states = grid.chain, np.arange(grid.chain.states)
    n = chain.counts[chain.stage_of(states)]
    stopping = np.select([n < 30, n < 80], [0.0, 0.1], 1.0)
    says_high = grid.mesh.statistic_at(states)[0] > 0.4 * n
    policy = Policy(np.zeros(chain.states, dtype=np.int8)).with_weights(
        states, np.c_[stopping * ~says_high, stopping * says_high, 1 - stopping]
    )
    assert len(policy.mixed) > 2000
    coins, likeliest, pure = (evaluate(chain, p) for p in (policy, policy.pure(), diffused(chain, grid.budget, policy)))
    assert likeliest.objective > 1.5 * coins.objective
    assert pure.objective <= 1.01 * coins.objective
    assert grid.budget.excess(pure.losses) <= max(grid.budget.excess(coins.losses), 0) + 0.01


def test_the_choice_of_pure_actions_keeps_the_time_limit():
    weights = np.random.default_rng(0).uniform(1, 2, (5, 60))
    knapsack = -weights.sum(axis=0), np.ones(60), 60, sparse.csr_array(weights), np.zeros(5), weights.sum(axis=1) / 2
    with pytest.raises(SolverError, match="time limit"):
        _least_in_whole_numbers(*knapsack, Tracker(time_limit=1e-9))
