"""Measuring a monotone rule by its stopped law alone, where it has too many looks for a chain."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from jde_lp.designing.figures.gauges import NonBindingGauge
from jde_lp.designing.figures.on_chain import CENTRAL_SCORES
from jde_lp.designing.figures.real_losses import covering, ends_under
from jde_lp.designing.figures.survey import Ends, peaks_of, theta_law_of, worst_losses
from jde_lp.dynamics import dynamics_of
from jde_lp.model.figure import Figure, Gauge, Peak
from jde_lp.model.limits import error_requirement
from jde_lp.model.measures import stand_in
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, may_ignore_futility
from jde_lp.running.inference.atoms import AtomLaw
from jde_lp.running.inference.choice import law_of
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.progress import Tracker

_PRECISION = 1e-5
_SCORES = np.linspace(-5, 5, 201)
_SAMPLED_LOOKS = 60


def law_gauge(problem: Problem, rule: Rule) -> Gauge:
    followed = _LawGauge(problem, rule)
    if may_ignore_futility(problem):
        return NonBindingGauge(followed, _LawGauge(problem, ignoring_futility(problem, rule)), null_of(problem))
    return followed


class _LawGauge:
    def __init__(self, problem: Problem, rule: Rule) -> None:
        self._problem, self._rule = problem, rule
        self._peaks: dict[tuple, Peak] = {}

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]:
        for figure in figures:
            if figure.content not in self._peaks:
                self._peaks[figure.content] = worst_losses(self._problem, figure, self._ends, _PRECISION)[0]
        return [self._peaks[figure.content] for figure in figures]

    def run_length(self) -> Array:
        problem, ends = self._problem, self._ends
        look, states, mass = np.searchsorted(problem.looks, ends.n), ends.states(problem), ends.decided.sum(axis=0)
        ratios = [states.ratio(stand_in(problem.hypotheses, m)) for m in range(len(problem.names))]
        lengths = np.transpose([np.bincount(look, ratio * mass, len(problem.looks)) for ratio in ratios]).clip(0)
        return lengths / np.maximum(lengths.sum(axis=0), 1e-300)

    def central_error(self, m: int) -> Peak:
        problem = self._problem
        wrong = self._ends.losses(problem, error_requirement(problem, m).loss)
        thetas = np.unique(problem.hypotheses[m].prior.at_score(CENTRAL_SCORES))
        return peaks_of(partial(theta_law_of(problem).totals, wrong), thetas, None, _PRECISION)[0]

    @cached_property
    def _ends(self) -> Ends:
        """Under enough θ for all of the reference mixture. Where the test stops early, few go a long way."""
        problem, law = self._problem, law_of(self._problem, self._rule)
        assert isinstance(law, AtomLaw)
        thetas = np.unique([prior.at_score(_SCORES) for prior in dynamics_of(problem).priors])
        thetas = np.r_[thetas, np.linspace(thetas[0], thetas[-1], len(_SCORES))]
        n = np.full(len(thetas), problem.looks[-1])
        for look in np.geomspace(len(problem.looks) - 1, 1, _SAMPLED_LOOKS).round().astype(int).tolist():
            actions = self._rule.regions[look].choose(law.at_theta.statistic_of(problem.looks[look], thetas))
            n[actions < law.decisions] = min(4 * problem.looks[look], problem.looks[-1])  # few runs take longer
        rising, centre = np.argsort(n, kind="stable"), [float(law.scale.theta(law.places.mean()))]
        return ends_under(problem, law, np.array(covering(law, thetas[rising], n[rising], centre, math.inf)), Tracker())
