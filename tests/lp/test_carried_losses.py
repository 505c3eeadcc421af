"""A search with other terms, or on a finer grid, starts from what the last one found."""

import numpy as np
import pytest

import jde_lp
from jde_lp.designing.solving.flanks import flanked
from jde_lp.designing.solving.pricing import repriced
from jde_lp.designing.solving.refinement import refine
from jde_lp.lp.induction import evaluate
from jde_lp.lp.search import Search
from jde_lp.model.measures import Measure
from jde_lp.model.terms import Term, Terms, first_terms
from jde_lp.support.progress import Tracker


def test_their_losses_are_those_of_a_fresh_evaluation():
    problem = jde_lp.load_problem("kiefer_weiss")
    priced = refine(problem, None, Tracker()).priced
    terms = priced.grid.terms
    limits = (Term.at(terms.requirements[0], 0.04, None), *terms.limits[::-1])
    objectives = (*terms.objectives[::-1], {Measure(theta=0.09): 1.0})
    grid, search = repriced(problem, priced, Terms(limits, objectives), Tracker())
    known = search.useful_policies(1000)
    assert len(known) > 3
    fresh = [evaluate(grid.chain, own.policy).losses for own in known]
    assert np.array([own.losses for own in known]) == pytest.approx(np.array(fresh), rel=1e-12)


def test_the_curvature_of_an_earlier_search_saves_steps_and_keeps_the_optimum():
    null = jde_lp.Hypothesis("null", region=[-np.inf, 0], max_error=0.025, max_spent="obrien-fleming")
    effect = jde_lp.Hypothesis("effect", region=[0.2, np.inf], max_error=0.1)
    problem = jde_lp.Problem(jde_lp.NormalMean(1), [null, effect], horizon=300, looks=30)
    grid, earlier = refine(problem, None, Tracker()).priced
    start = earlier.coefficients * np.random.default_rng(0).lognormal(0, 0.1, len(earlier.coefficients))
    plain, taught = (
        Search(grid.chain, grid.budget, start, 0.1, Tracker()).learning_from(own) for own in (None, earlier)
    )
    plain.converge(1e-5)
    taught.converge(1e-5)
    assert taught.lower == pytest.approx(plain.lower, rel=1e-5)
    assert taught.inductions < 0.8 * plain.inductions


def test_the_flanks_of_a_peak_stay_within_its_region():
    null = jde_lp.Hypothesis("null", region=[[-np.inf, -1], [1, np.inf]], max_error=0.05)
    problem = jde_lp.Problem(jde_lp.NormalMean(1), [null, jde_lp.Hypothesis("same", 0.0, max_error=0.1)], horizon=20)
    requirement = first_terms(problem).requirements[0]
    earlier = Terms().extended([Term.at(requirement, theta, None) for theta in (-1, 3)])
    terms = flanked(problem, earlier, earlier.extended([Term.at(requirement, 1.4, None)]))
    assert [at.theta for _, at in terms.limits] == pytest.approx([-1, 3, 1.4, 1.8])
