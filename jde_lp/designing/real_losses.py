"""The losses of a rule as it runs on real data, from its stopped law, which shares no code with the grid."""

import math

import numpy as np

from jde_lp.designing.survey import Peak, worst_losses
from jde_lp.dynamics import Masses, dynamics_of
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.certificate import Solution
from jde_lp.lp.induction import stopping
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.atoms import AtomLaw
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array, log_sum_exp, run_starts

_PRECISION = 1e-5  # of a peak; a tenth of the law's own error
_COVERED = 4.0  # standard errors on either side of a θ, within which its law has the stops in full
_LEFT_OUT = 2e-5  # of a limit: the stops that need not be covered
_MOST_THETAS = 40  # each may need a pass through the rule; a wide prior's MSE could need thousands
_PRIOR_SCORES = np.linspace(-5, 5, 101)


def real_losses(problem: Problem, grid: Discretisation, found: Solution, rule: Rule) -> dict[Requirement, Peak]:
    """Of each requirement that the law can judge better than the chain. An exact lattice leaves none."""
    requirements = [requirement for requirement in requirements_of(problem) if not requirement.baselines]
    if grid.mesh.exact or not requirements or (law := law_of(problem, rule)) is None:
        return {}
    states, decided = stopping(grid.chain, found.policy, found.outcome.visits)
    if not isinstance(law, AtomLaw):
        errors = [r for r in requirements if not r.is_mse and math.isinf(r.until)]
        masses = {r: grid.mesh.masses(states, r.loss @ decided) for r in errors}
        return {r: _by_characteristics(problem, law, r, masses[r]) for r in errors}
    thetas, judged = list[float](), list[Requirement]()
    for requirement in sorted(requirements, key=lambda requirement: requirement.is_mse):
        further = _covering(law, grid, states, _shares(grid, requirement, states, decided), thetas)
        if len(further) <= _MOST_THETAS:
            thetas, judged = further, [*judged, requirement]
    stops, decision = _stops(problem, law, np.array(thetas))
    losses = {r: stops.mass * np.take(r.loss, decision) for r in judged}
    return {
        r: worst_losses(problem, r, Masses(*(part[..., loss != 0] for part in stops._replace(mass=loss))), _PRECISION)[
            0
        ]
        for r, loss in losses.items()
    }


def _shares(grid: Discretisation, requirement: Requirement, states: Array, decided: Array) -> Array:
    """The most of its limit that each state uses, at any θ that is priced."""
    rows = [row for row, limit in zip(grid.chain.features, grid.terms.limits, strict=True) if limit[0] == requirement]
    most = np.max([row.take(states) for row in rows], axis=0)
    return most * (requirement.loss @ decided) / (requirement.weight * requirement.bound)


def _covering(law: StoppedLaw, grid: Discretisation, states: Array, shares: Array, thetas: list[float]) -> list[float]:
    """`thetas`, and as many more as it takes for each stop that matters to be likely under one of them."""
    rising = np.argsort(shares)
    states = states[np.sort(rising[np.cumsum(shares[rising]) > _LEFT_OUT])]
    stops = grid.mesh.masses(states, np.ones(len(states)))
    n, statistic, thetas = stops.n[stops.n > 0], stops.statistic[:, stops.n > 0], list(thetas)
    starts = run_starts(n).tolist() if len(n) else []
    parts = zip(starts, np.split(statistic, starts[1:], axis=1), strict=False)
    estimates = np.concatenate([np.empty(0), *(law.dynamics.plain_estimate(int(n[i]), part, 0) for i, part in parts)])
    places, reach = law.scale.place(estimates), _COVERED / np.sqrt(n)
    is_open = np.isfinite(places)
    for theta in thetas:
        is_open &= np.abs(places - law.scale.place(theta)) > reach
    while is_open.any() and len(thetas) <= _MOST_THETAS:
        latest = is_open & (n == n[is_open][-1])
        place = law.nearest(float(np.sort(places[latest])[np.count_nonzero(latest) // 2]))
        thetas.append(float(law.scale.theta(place)))
        is_open &= np.abs(places - place) > reach
    return thetas or [float(law.scale.theta(law.places.mean()))]


def _stops(problem: Problem, law: AtomLaw, thetas: Array) -> tuple[Masses, Array]:
    """Where the test ends under an even mixture of these θ, and what it decides."""
    dynamics, atoms = dynamics_of(problem), law.stops_under(thetas, np.full(len(thetas), 1 / len(thetas)))
    at_start = law.chances[law.rule.regions[0].choose(dynamics.start(1))[0]]
    guesses, rising = np.flatnonzero(at_start[:-1]), np.argsort(atoms.n, kind="stable")
    n = np.r_[np.zeros(len(guesses), dtype=int), atoms.n[rising]]
    statistic = np.c_[dynamics.start(len(guesses)), atoms.statistic[:, rising]]
    log_mixture = log_sum_exp(np.array([law.log_likelihood(n, statistic, theta) for theta in thetas.tolist()]))
    mass = np.r_[at_start[guesses], at_start[-1] * atoms.mass[rising]]
    return Masses(n, statistic, log_mixture - math.log(len(thetas)), mass), np.r_[guesses, atoms.decision[rising]]


def _by_characteristics(problem: Problem, law: StoppedLaw, requirement: Requirement, masses: Masses) -> Peak:
    """Over a region, at the chain's peaks."""

    def errors(thetas: list) -> Array:
        return np.array([law.characteristics(t).accept @ requirement.loss if law.reaches(t) else 0.0 for t in thetas])

    if requirement.thetas:
        thetas = [peak.theta for peak in worst_losses(problem, requirement, masses, _PRECISION)]
        return max(Peak(error, theta, None) for error, theta in zip(errors(thetas).tolist(), thetas, strict=True))
    weights, prior = np.exp(-(_PRIOR_SCORES**2) / 2), problem.hypotheses[requirement.hypothesis].prior
    return Peak(float(weights @ errors(prior.at_score(_PRIOR_SCORES).tolist()) / weights.sum()), None, None)
