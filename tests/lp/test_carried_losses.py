"""A search with other limits starts from the policies of the last one."""

import numpy as np
import pytest

import jde_lp
from jde_lp.designing.solving.pricing import repriced
from jde_lp.designing.solving.refinement import refine
from jde_lp.lp.induction import evaluate
from jde_lp.model.terms import Term, Terms
from jde_lp.support.progress import Tracker


def test_their_losses_are_those_of_a_fresh_evaluation():
    problem = jde_lp.load_problem("kiefer_weiss")
    priced = refine(problem, None, Tracker()).priced
    terms = priced.grid.terms
    limits = (Term.at(terms.requirements[0], 0.04, None), *terms.limits[::-1])
    grid, search = repriced(problem, priced, Terms(limits, terms.objectives), Tracker())
    known = search.useful_policies(1000)
    assert len(known) > 3
    fresh = [evaluate(grid.chain, own.policy).losses for own in known]
    assert np.array([own.losses for own in known]) == pytest.approx(np.array(fresh), rel=1e-12)
