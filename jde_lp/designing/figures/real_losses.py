"""The losses of a rule as it runs on real data, from its stopped law, which shares no code with the grid."""

import math

import numpy as np

from jde_lp.designing.figures.survey import Peak, worst_losses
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
from jde_lp.support.arrays import Array, log_sum_exp

_PRECISION = 1e-5  # of a peak; a tenth of the law's own error
_COVERED = 4.0  # standard errors on either side of a θ, within which its law serves others too
_NEAR_PEAK = 0.1  # of the chain's greatest loss over a region; no grid misjudges one by more
_LEFT_OUT = 1e-4  # of a limit over a prior: the stops that need not be covered
_MOST_THETAS = 40  # each may need a pass through the rule; a wide prior's MSE could need thousands
_PRIOR_SCORES = np.linspace(-5, 5, 101)  # a trapezoid rule in the normal score is dense at a prior's ends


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
    thetas, judged = [float(law.scale.theta(law.places.mean()))], list[Requirement]()
    for requirement in sorted(requirements, key=lambda requirement: requirement.is_mse):
        further = _covering(law, *_sources(grid, requirement, states, decided), thetas)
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


def _sources(grid: Discretisation, requirement: Requirement, states: Array, decided: Array) -> tuple[Array, Array]:
    """The θ from which its loss comes, each with the number of observations that pins it down."""
    own = [j for j, limit in enumerate(grid.terms.limits) if limit.requirement == requirement]
    shares = grid.chain.features[own][:, states] * (requirement.loss @ decided) / requirement.weight / requirement.bound
    if requirement.thetas:
        thetas = np.array([grid.terms.limits[j].measure.theta for j in own])
        thetas = thetas[shares.sum(axis=1) >= _NEAR_PEAK * shares.sum(axis=1).max()]
        return thetas, np.full(len(thetas), grid.mesh.counts[-1])
    rising = np.argsort(shares[0])
    shares[0, rising[np.cumsum(shares[0, rising]) <= _LEFT_OUT]] = 0
    n, statistic, _, _ = grid.mesh.masses(states, shares[0] * (states > 0))
    return grid.mesh.dynamics.moments_along(n, statistic, requirement.hypothesis).mean, n


def _covering(law: StoppedLaw, sources: Array, n: Array, thetas: list[float]) -> list[float]:
    """`thetas`, and as many more as it takes for each source to lie near one of them. `n` rises."""
    places, reach, thetas = law.scale.place(sources), _COVERED / np.sqrt(n), list(thetas)
    is_open = (np.abs(places - law.scale.place(np.array(thetas))[:, None]) > reach).all(axis=0) & np.isfinite(places)
    while is_open.any() and len(thetas) <= _MOST_THETAS:
        latest = np.sort(places[is_open & (n == n[is_open][-1])])
        thetas.append(float(law.scale.theta(law.nearest(place := float(latest[len(latest) // 2])))))
        is_open &= np.abs(places - place) > reach
    return thetas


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
        return np.array([law.accept(t) @ requirement.loss if law.reaches(t) else 0.0 for t in thetas])

    if requirement.thetas:
        thetas = [peak.theta for peak in worst_losses(problem, requirement, masses, _PRECISION)]
        return max(Peak(error, theta, None) for error, theta in zip(errors(thetas).tolist(), thetas, strict=True))
    weights, prior = np.exp(-(_PRIOR_SCORES**2) / 2), problem.hypotheses[requirement.hypothesis].prior
    return Peak(float(weights @ errors(prior.at_score(_PRIOR_SCORES).tolist()) / weights.sum()), None, None)
