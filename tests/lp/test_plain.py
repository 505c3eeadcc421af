"""The builder that designs use gives eq. (LP) as the paper states it."""

import inspect
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import limits, random_problem, small
from scipy import optimize

from jde_lp.designing.solving.refinement import refine
from jde_lp.lp.builder import whole_program
from jde_lp.lp.plain import plain_lp
from jde_lp.methods.reduced import solve_reduced
from jde_lp.solvers import Solver
from jde_lp.support.progress import Tracker

PROBLEMS = {
    "counts": lambda: small("bernoulli"),
    "no stop before the third": lambda: replace(small("bernoulli"), min_samples=3),
    "three hypotheses on a grid": lambda: random_problem(0),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_fast_builder_gives_the_plain_lp(name):
    problem = PROBLEMS[name]()
    priced = refine(problem, None, Tracker()).priced
    mesh, chain, budget = priced.grid.mesh, priced.grid.chain, priced.grid.budget
    stages = [mesh.dynamics.posterior(n, mesh.statistics(k)) for k, n in enumerate(mesh.counts.tolist())]
    posterior, _, variance, _ = (np.concatenate(part, axis=-1) for part in zip(*stages, strict=True))
    kernels = [kernel.matrix() for kernel in chain.transitions.kernels]
    c, A, b = plain_lp(mesh.dynamics.probability, posterior, variance, kernels, *limits(problem), chain.allowed)

    fast = whole_program(chain, budget, np.ones(budget.size), 0)
    rows = np.lexsort((fast.row_column, fast.row_action))
    names = [(symbol, (m,)) for symbol in ("lam", "mu") for m in range(chain.decisions)]
    columns = np.r_[[fast.labels.index(name) for name in names], budget.size : len(c)].astype(int)
    assert fast.objective[columns] == pytest.approx(c, rel=1e-12)
    assert fast.upper[rows] == pytest.approx(b)
    assert abs(fast.matrix[rows][:, columns] - A).max() < 1e-7  # it drops entries below 10⁻⁹, and rescales their rows

    bounds = [(0, None)] * budget.size + [(None, None)] * chain.states
    assert -optimize.linprog(-c, A, b, bounds=bounds).fun == pytest.approx(
        solve_reduced(priced.search, Solver(), Tracker())[0].lower_bound, rel=1e-6
    )


def test_the_docs_show_it():
    page = (Path(__file__).parents[2] / "docs" / "development.md").read_text(encoding="utf-8")
    assert inspect.getsource(plain_lp) in page
