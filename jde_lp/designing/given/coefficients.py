"""The paper's rule for given λ and μ: one backward induction on each grid of a ladder."""

from itertools import count

import numpy as np

from jde_lp.designing.figures.gauges import gauge_of
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.rules.policy_to_rule import rule_of
from jde_lp.designing.start import Start, multipliers_of
from jde_lp.grid.choice import ladder_of
from jde_lp.grid.discretise import discretise
from jde_lp.lp.induction import induct
from jde_lp.lp.search import Search
from jde_lp.model.given_rule import GivenRule, unfit
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem, safeguards_of
from jde_lp.model.terms import facing_terms
from jde_lp.support.progress import Tracker


def by_coefficients(problem: Problem, given: GivenRule, tracker: Tracker) -> Found:
    """A region's λ is shared evenly among its facing ends. Other limits have no cost, and are only measured."""
    if is_worst(problem.objective) or safeguards_of(problem):
        raise unfit('lambda and mu alone do not fix the rule for an objective at "worst", or over many baselines.')
    terms, lam, mu = facing_terms(problem), np.array(given.lam), np.array(given.mu or [0.0] * len(problem.names))
    priced = {(r.label[0], r.hypothesis) for r in terms.requirements}
    for label, key, limit, own in (("lam", "lambda", "max_error", lam), ("mu", "mu", "max_mse", mu)):
        if lacking := [problem.names[m] for m in np.flatnonzero(own).tolist() if (label, m) not in priced]:
            raise unfit(f"{key} of {lacking[0]!r} is the cost of a limit, so that hypothesis needs {limit}.", key)
    coefficients = Start(lam=lam, mu=mu).coefficients(terms)
    coefficients[len(terms.limits) :] = 1
    ladder = ladder_of(problem, tracker, has_start=False, use_mirror=False, whole=True)
    ladder.require_room()
    for level in count():
        if (mesh := ladder.mesh(level, tracker)) is None:
            break
        grid = discretise(problem, mesh, terms)
        if level + 1 == ladder.levels or level > ladder.first_final:
            break
        ladder.learn(level, mesh, Search(grid.chain, grid.budget, coefficients, 1.0, tracker), None)
    rule = rule_of(problem, grid.mesh, induct(grid.chain, coefficients).greedy())
    proof = Certificate(
        method="given",
        prices=terms.prices(coefficients),
        multipliers=multipliers_of(terms, coefficients),
        grid_points=grid.mesh.points,
        grid_error=0.0 if grid.mesh.exact else None,
    )
    return Found(problem, rule, gauge_of(problem, rule, grid.mesh), proof)
