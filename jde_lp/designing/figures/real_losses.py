"""The losses of a rule as it runs on real data, from its stopped law, which shares no code with the grid."""

from collections.abc import Sequence

import numpy as np

from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.designing.figures.survey import Ends, theta_law_of, worst_losses
from jde_lp.dynamics import dynamics_of
from jde_lp.model.figure import Figure, Peak
from jde_lp.model.limits import Requirement
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem
from jde_lp.running.inference.atoms import AtomLaw
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.law import StoppedLaw
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_PRECISION = 1e-5  # of a peak; a tenth of the law's own error
_COVERED = 4.0  # standard errors on either side of a θ, within which its law serves others too
_NEAR_PEAK = 0.1  # of the chain's greatest loss over a region; no grid misjudges one by more
_LEFT_OUT = 1e-4  # of a limit over a prior: the stops that need not be covered
_MOST_THETAS = 40  # each may need a pass through the rule; a wide prior's MSE could need thousands
_PRIOR_SCORES = np.linspace(-5, 5, 101)  # a trapezoid rule in the normal score is dense at a prior's ends


def is_always_judged(figure: Figure) -> bool:
    """Whether any stopped law can give it."""
    return figure.loss.is_probability and figure.loss.is_timeless and not figure.baselines


def real_losses(chain: ChainGauge, rule: Rule, figures: Sequence[Figure], tracker: Tracker) -> dict[Figure, list[Peak]]:
    """The peaks, highest first, of each figure that the law judges better than the chain. On an exact one, none."""
    problem, figures = chain.problem, [figure for figure in figures if not figure.baselines]
    if chain.grid.mesh.exact or not figures or (law := law_of(problem, rule)) is None:
        return {}
    if not isinstance(law, AtomLaw):
        return {figure: [_by_characteristics(chain, law, figure)] for figure in filter(is_always_judged, figures)}
    thetas, judged = [float(law.scale.theta(law.places.mean()))], list[Figure]()
    for figure in sorted(figures, key=lambda figure: figure.loss.judges_estimate):
        further = thetas
        for sources in _sources(chain, figure):
            further = covering(law, *sources, further)
        if len(further) <= _MOST_THETAS:
            thetas, judged = further, [*judged, figure]
    ends = ends_under(problem, law, np.array(thetas), tracker)
    return {figure: worst_losses(problem, figure, ends, _PRECISION) for figure in judged}


def _sources(chain: ChainGauge, figure: Figure) -> list[tuple[Array, Array]]:
    """The θ from which its loss comes, each with the number of observations that pins it down."""
    problem, mesh = chain.problem, chain.grid.mesh
    thetas = np.array([measure.theta for measure, _ in figure.blend if measure.theta is not None])
    if figure.pieces:
        priced = [at.theta for own, at in chain.grid.terms.limits if own.content == figure.content]
        thetas = np.array(priced or [peak.theta for peak in chain.all_peaks(figure, _NEAR_PEAK)])
        totals = theta_law_of(problem).totals(chain.ends.losses(problem, figure.loss), thetas, None)[:, 0]
        thetas = thetas[totals >= _NEAR_PEAK * totals.max()]
    sources = [(thetas, np.full(len(thetas), mesh.counts[-1]))]
    for m in [measure.hypothesis for measure, _ in figure.blend if measure.hypothesis is not None]:
        parts = figure.loss.parts
        shares = np.sum([p.by_decision @ chain.decided * chain.view.expected(p, {Measure(m): 1.0}) for p in parts], 0)
        rising, whole = np.argsort(shares), figure.bound if isinstance(figure, Requirement) else shares.sum()
        shares[rising[np.cumsum(shares[rising]) <= _LEFT_OUT * whole]] = 0
        n, statistic, _, _ = chain.ends.where(shares * (chain.states > 0))
        sources.append((mesh.dynamics.moments_along(n, statistic, m).mean, n))
    return sources


def covering(law: StoppedLaw, sources: Array, n: Array, thetas: list[float], most: float = _MOST_THETAS) -> list[float]:
    """`thetas`, and as many more as it takes for each source to lie near one of them. `n` rises."""
    places, reach, thetas = law.scale.place(sources), _COVERED / np.sqrt(n), list(thetas)
    is_open = (np.abs(places - law.scale.place(np.array(thetas))[:, None]) > reach).all(axis=0) & np.isfinite(places)
    while is_open.any() and len(thetas) <= most:
        latest = np.sort(places[is_open & (n == n[is_open][-1])])
        thetas.append(float(law.scale.theta(law.nearest(place := float(latest[len(latest) // 2])))))
        is_open &= np.abs(places - place) > reach
    return thetas


def ends_under(problem: Problem, law: AtomLaw, thetas: Array, tracker: Tracker) -> Ends:
    """Good for every θ near one of these."""
    dynamics, atoms = dynamics_of(problem), law.stops_around(thetas, tracker)
    at_start = law.chances[law.rule.regions[0].choose(dynamics.start(1))[0]]
    guesses, rising = np.flatnonzero(at_start[:-1]), np.argsort(atoms.n, kind="stable")
    n = np.r_[np.zeros(len(guesses), dtype=int), atoms.n[rising]]
    statistic = np.c_[dynamics.start(len(guesses)), atoms.statistic[:, rising]]
    log_reference = np.r_[np.zeros(len(guesses)), atoms.log_reference[rising]]
    mass = np.r_[at_start[guesses], at_start[-1] * atoms.mass[rising]]
    is_decided = np.r_[guesses, atoms.decision[rising]] == np.arange(law.decisions)[:, None]
    return Ends(n, statistic, log_reference, mass * is_decided)


def _by_characteristics(chain: ChainGauge, law: StoppedLaw, figure: Figure) -> Peak:
    """Over a range, at the chain's peaks."""

    def chances(thetas: list) -> Array:
        return np.array([law.accept(t) @ figure.loss.by_decision if law.reaches(t) else 0.0 for t in thetas])

    def under(measure: Measure) -> float:
        if measure.hypothesis is None:
            return float(chances([measure.theta])[0])
        weights, prior = np.exp(-(_PRIOR_SCORES**2) / 2), chain.problem.hypotheses[measure.hypothesis].prior
        return float(weights @ chances(prior.at_score(_PRIOR_SCORES).tolist()) / weights.sum())

    if figure.pieces:
        thetas = [peak.theta for peak in chain.all_peaks(figure, _PRECISION)]
        return max(Peak(chance, theta) for chance, theta in zip(chances(thetas).tolist(), thetas, strict=True))
    return Peak(sum(share * under(measure) for measure, share in figure.blend))
