"""The best tests that always take n observations."""

import numpy as np

from jde_lp.designing.figures.survey import Ends, worst_losses
from jde_lp.dynamics import Masses, dynamics_of
from jde_lp.dynamics.states import States, likelihood_ratio
from jde_lp.grid.discretise import allowances, feature_of, loss_matrix
from jde_lp.lp.fixed_size import Factor, best_answer, limit_factor
from jde_lp.model.limits import Requirement
from jde_lp.model.measures import Measure, least_gap
from jde_lp.model.problem import Problem, covered_range
from jde_lp.model.terms import Term, Terms, facing_terms
from jde_lp.support.arrays import Array, log_sum_exp
from jde_lp.support.progress import Tracker

_NEGLIGIBLE = 1e-18
_ROUNDS = 12  # of adding the values of θ at which a test does worst
_EXCESS = 1e-4


class FixedSizeTests:
    def __init__(self, problem: Problem, tracker: Tracker, terms: Terms | None = None) -> None:
        self._problem, self._dynamics, self._tracker = problem, dynamics_of(problem), tracker
        limits = (terms or facing_terms(problem)).limits
        # A limit that ends at an earlier look costs such a test nothing, and a safeguard asks no more than it can do.
        self.terms = Terms(tuple(Term(r, at) for r, at in limits if r.loss.is_timeless and not r.extends))
        self._latest: tuple[Masses, States] | None = None

    def factor(self, n: int, threshold: float | None = None, without: frozenset[Requirement] = frozenset()) -> Factor:
        """By which the limits must grow. Its prices are those of `self.terms`, less the requirements `without`."""
        self._tracker.tick(f"Checking the limits at {n} observations")
        if not self.terms.limits:
            return Factor(0.0, 0.0, *np.empty((3, 0)))
        for attempt in range(_ROUNDS + 1):
            terms = Terms(tuple(limit for limit in self.terms.limits if limit.requirement not in without))
            shares = self._shares(n, terms)
            factor = limit_factor(shares, loss_matrix(terms), threshold)
            if attempt == _ROUNDS or (threshold is not None and factor.least > threshold):
                break
            broken = self._broken(n, terms, shares, factor, max(factor.most, threshold or 0) * (1 + _EXCESS))
            if self.terms.extended(broken) == self.terms:
                break
            self.terms = self.terms.extended(broken)
        return factor

    def needs_a_coin(self, n: int, threshold: float) -> bool:
        """For two hypotheses and one count: whether no single cut of it keeps the limits."""
        shares, loss = self._shares(n, self.terms), loss_matrix(self.terms)
        below = np.cumsum(np.pad(shares[:, np.argsort(self._marginal(n)[0].statistic[0])], ((0, 0), (1, 0))), axis=1)
        uses = [
            first[:, None] * below + second[:, None] * (below[:, -1:] - below) for first, second in (loss, loss[::-1])
        ]
        return bool(np.max(uses, axis=1).min() > threshold)

    def exceeds(self, n: int, threshold: float, without: frozenset[Requirement] = frozenset()) -> bool:
        return self.factor(n, threshold, without).least > threshold

    def smallest(self, threshold: float, too_few: int, enough: int, batch: int = 1) -> int:
        """The smallest multiple of `batch` in (too_few, enough] whose factor is at most `threshold`."""
        while enough - too_few > batch:
            middle = (too_few + enough) // (2 * batch) * batch
            too_few, enough = (middle, enough) if self.exceeds(middle, threshold) else (too_few, middle)
        return enough

    def _shares(self, n: int, terms: Terms) -> Array:
        masses, states = self._marginal(n)
        features = np.array([feature_of(self._problem, term, states) for term in terms.limits])
        return features * masses.mass / allowances(terms)[:, None]

    def _marginal(self, n: int) -> tuple[Masses, States]:
        if self._latest is None or self._latest[0].n[0] != n:
            dynamics = self._dynamics
            statistic, weight = dynamics.marginal(n)[1:] if n else (dynamics.start(1), np.ones(1))
            statistic, weight = statistic[:, weight > _NEGLIGIBLE], weight[weight > _NEGLIGIBLE]
            counts, reference = np.full(len(weight), n), dynamics.reference_blend()
            if reference and None not in reference:  # its parts are what the limits will ask for
                parts = {measure: dynamics.weigh(counts, statistic, measure) for measure in filter(None, reference)}
                log_reference = log_sum_exp(np.array([parts[part][0] + np.log(reference[part]) for part in parts]))
            else:
                parts, log_reference = {}, dynamics.log_mixture_along(counts, statistic)

            def weigh(measure: Measure) -> tuple[Array, Array | float]:
                evidence, variance = parts.get(measure) or dynamics.weigh(counts, statistic, measure)
                return likelihood_ratio(evidence - log_reference), variance

            states = States(dynamics, lambda: counts, lambda: statistic, weigh)
            self._latest = Masses(counts, statistic, log_reference, weight), states
        return self._latest

    def _broken(self, n: int, terms: Terms, shares: Array, factor: Factor, most: float) -> list[Term]:
        """Such a test errs most at a facing end, but for a nuisance, an MSE limit or an overlapping rival."""
        problem, masses = self._problem, self._marginal(n)[0]
        overlap = least_gap(problem.hypotheses) <= 0
        may_peak_inside = [
            r
            for r in dict.fromkeys(terms.requirements)
            if not r.is_single
            and (
                r.hypothesis is None
                or overlap
                or r.baselines
                or covered_range(problem, problem.hypotheses[r.hypothesis])
            )
        ]
        if not may_peak_inside:
            return []
        answers = [best_answer(shares, loss_matrix(terms), prices) for prices in factor.answered]
        ends = Ends(*masses[:3], np.tensordot(factor.weights, answers, 1) * masses.mass)
        return [
            Term.at(requirement, peak.theta, peak.baseline)
            for requirement in may_peak_inside
            for peak in worst_losses(problem, requirement, ends, _EXCESS)
            if peak.value > most * requirement.bound
        ]
