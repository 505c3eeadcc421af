"""The quadrature of a step, against the statistic's own law."""

import numpy as np
import pytest
from stress.random_models import random_model

from jde_lp.designing.solving.refinement import refine
from jde_lp.formats.model_file import problem_from_dict
from jde_lp.grid.kernel import transition_matrix
from jde_lp.grid.layout import to_statistic
from jde_lp.lp.induction import propagate
from jde_lp.support.progress import Tracker


@pytest.mark.parametrize("seed", [164, 183], ids=["from the first sign of a t-test", "from 1 to 33 observations"])
def test_a_step_whose_rows_are_alike_leaves_no_gaps(seed):
    """The optimum would make its errors in cells that are too light, where the real test makes more of them."""
    grid = refine(problem_from_dict(random_model(seed)), None, Tracker()).priced.grid
    dynamics, n, axes = grid.mesh.dynamics, int(grid.mesh.counts[2]), grid.mesh.axes(2)
    source, statistic, weight = dynamics.opening(n, to_statistic(dynamics, n, axes)[0])
    direct = transition_matrix(
        source, dynamics.coordinates.to_grid(n, statistic), weight, axes, folded=False, match_variance=False
    )
    exact = direct.toarray()[0]
    stepped = propagate(grid.chain, np.isfinite(grid.chain.steps).astype(float))[grid.chain.stages[2]]
    likely = exact > 1e-5
    assert np.quantile(stepped[likely] / exact[likely], [0.05, 0.95]) == pytest.approx([1, 1], abs=0.1)
