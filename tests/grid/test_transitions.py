"""The quadrature of a step, against the statistic's own law."""

import numpy as np
import pytest
from scipy import stats
from stress.random_models import random_model

import jde_lp
from jde_lp.designing.solving.refinement import refine, refine_coarsely
from jde_lp.dynamics import dynamics_of
from jde_lp.formats.model_file import problem_from_dict
from jde_lp.grid.kernel import transition_matrix
from jde_lp.grid.kernel_loops import compiled_matrix
from jde_lp.grid.layout import to_statistic
from jde_lp.grid.line_kernel import line_matrix
from jde_lp.grid.node_mesh import node_mesh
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
    stepped = propagate(grid.chain, grid.chain.allowed[-1].astype(float))[grid.chain.stages[2]]
    likely = exact > 1e-5
    assert np.quantile(stepped[likely] / exact[likely], [0.05, 0.95]) == pytest.approx([1, 1], abs=0.1)


def test_a_step_leaves_no_stripes_in_an_island_where_a_rule_may_err_on_purpose():
    null = jde_lp.Hypothesis("null", region=[-np.inf, 0], max_error=0.05)
    effect = jde_lp.Hypothesis("effect", stats.expon(0.4, 0.6), region=[0.4, np.inf], max_error=0.1, max_mse=0.1)
    problem = jde_lp.Problem(jde_lp.NormalMean(1), [null, effect], horizon=5, min_samples=1)
    island = np.linspace(1.5, 1.7, 9)
    nodes = np.r_[np.arange(-40, 15) / 10, island, np.arange(18, 80) / 10]
    mesh = node_mesh(problem, [(nodes,)] * 5, None, 1.0, Tracker())
    row = mesh.transitions.kernels[4].matrix().toarray()[np.searchsorted(nodes, 1.6)]
    density = row[np.isin(nodes, island[1:-1])] / 0.025
    # The next mean has the deviation 1 / √20 around 1.53, the posterior mean's step from 1.6.
    assert density == pytest.approx(stats.norm(1.53, 20**-0.5).pdf(island[1:-1]), rel=0.15)


@pytest.mark.parametrize("cell", [0.002, 0.02, 0.1])
def test_a_sliced_step_keeps_the_mean_the_variance_and_the_density_in_cells_of_any_width(cell):
    points, nodes = np.arange(-79.5, 80) / 20, np.r_[-5, np.arange(-4, 4, cell), 5]
    law, source = stats.norm(0.123, 0.5), np.zeros(len(points), dtype=np.intp)
    row = line_matrix(source, points, law.pdf(points), nodes, None).toarray()[0]
    assert (row.sum(), row @ nodes) == pytest.approx((1, 0.123), abs=1e-9)
    assert row @ (nodes - 0.123) ** 2 == pytest.approx(0.25, rel=5e-3)
    near = np.abs(nodes - 0.123) < 0.5
    assert row[near] / cell == pytest.approx(law.pdf(nodes[near]), rel=0.06)


@pytest.mark.parametrize(
    ("sizes", "folded", "has_widths"),
    [((40,), False, False), ((40,), False, True), ((40,), True, False), ((20, 9), False, False), ((20, 9), True, False),
     ((20, 1), False, False), ((1, 9), False, False)],
)  # fmt: skip
def test_the_compiled_kernel_is_the_plain_one(sizes, folded, has_widths):
    """Some points leave the grid, some have no weight, and some steps are far smaller than a cell."""
    rng = np.random.default_rng(0)
    axes, source = [np.sort(rng.uniform(-3, 3, size)) for size in sizes], np.repeat(np.arange(30), 25)
    points = rng.uniform(-2, 2, (len(axes), 30))[:, source]
    points += np.geomspace(0.01, 2, 30)[source] * rng.normal(size=points.shape)
    weight = rng.random(len(source)) * (rng.random(len(source)) < 0.9)
    options = {"folded": folded, "widths": rng.uniform(0, 0.5, 30) if has_widths else None}
    plain = transition_matrix(source, points, weight, axes, match_variance=True, **options).toarray()
    assert compiled_matrix(source, points, weight, axes, **options).toarray() == pytest.approx(plain, abs=1e-9)


def test_a_theta_far_beyond_the_fine_cells_cannot_make_the_test_longer_than_its_horizon():
    problem = problem_from_dict(random_model(168))
    pilot = refine_coarsely(problem, (64,), Tracker()).priced.search.lower
    assert pilot == pytest.approx(22.19, rel=0.03)  # the optimum on fine grids; the horizon is 48


def test_a_limit_that_costs_nothing_asks_for_no_finer_grid():
    """The error of one hypothesis has no price, and a coarse grid misjudges it by a fifth."""
    problem = problem_from_dict(random_model(135))
    assert max(refine(problem, None, Tracker()).priced.grid.mesh.points) <= 960


def test_the_weights_of_a_step_in_two_dimensions_keep_the_mean_of_each_posterior():
    """A posterior is a martingale, whatever table stands in for the evidence."""
    dynamics, rng = dynamics_of(jde_lp.load_problem("ask4_bounded")), np.random.default_rng(0)
    statistic = np.array([rng.uniform(-2.5, 2.5, 300), rng.uniform(0.3, 2, 300)])
    before = dynamics.posterior(6, statistic)
    source, following, weight = dynamics.step(6, 1, statistic, before, 2.0)
    after = [np.bincount(source, weight * own) for own in dynamics.posterior(7, following).probability]
    assert np.array(after) == pytest.approx(before.probability, abs=2e-5)
