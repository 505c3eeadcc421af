"""The best tests that always take n observations."""

import numpy as np

from jde_lp.designing.figures.survey import worst_losses
from jde_lp.dynamics import Masses, dynamics_of
from jde_lp.grid.discretise import allowances, feature_of, loss_matrix
from jde_lp.grid.mesh import likelihood_ratio
from jde_lp.lp.fixed_size import Factor, best_answer, limit_factor
from jde_lp.model.limits import SAFEGUARD, Limit, Requirement, Terms, facing_terms
from jde_lp.model.measures import Measure, least_gap
from jde_lp.model.problem import Problem, covered_range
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
        self.terms = Terms(tuple(Limit(r, at) for r, at in limits if r.until == np.inf and r.key != SAFEGUARD), ())
        self._masses: Masses | None = None
        self._weighed: dict[Measure, tuple[Array, Array | float]] = {}

    def factor(self, n: int, threshold: float | None = None, without: frozenset[Requirement] = frozenset()) -> Factor:
        """By which the limits must grow. Its prices are those of `self.terms`, less the requirements `without`."""
        self._tracker.tick(f"Checking the limits at {n} observations")
        masses = self._marginal(n)
        for attempt in range(_ROUNDS + 1):
            terms = Terms(tuple(limit for limit in self.terms.limits if limit.requirement not in without), ())
            features = np.array([feature_of(self._problem, limit, self._weigh) for limit in terms.limits])
            shares, loss = features * masses.mass / allowances(terms)[:, None], loss_matrix(terms)
            factor = limit_factor(shares, loss, threshold)
            if attempt == _ROUNDS or (threshold is not None and factor.least > threshold):
                break
            broken = self._broken(terms, shares, factor, max(factor.most, threshold or 0) * (1 + _EXCESS))
            if self.terms.extended(broken) == self.terms:
                break
            self.terms = self.terms.extended(broken)
        return factor

    def exceeds(self, n: int, threshold: float, without: frozenset[Requirement] = frozenset()) -> bool:
        return self.factor(n, threshold, without).least > threshold

    def smallest(self, threshold: float, too_few: int, enough: int, batch: int = 1) -> int:
        """The smallest multiple of `batch` in (too_few, enough] whose factor is at most `threshold`."""
        while enough - too_few > batch:
            middle = (too_few + enough) // (2 * batch) * batch
            too_few, enough = (middle, enough) if self.exceeds(middle, threshold) else (too_few, middle)
        return enough

    def _marginal(self, n: int) -> Masses:
        if self._masses is None or self._masses.n[0] != n:
            statistic, weight = self._dynamics.marginal(n)[1:] if n else (self._dynamics.start(1), np.ones(1))
            statistic, weight = statistic[:, weight > _NEGLIGIBLE], weight[weight > _NEGLIGIBLE]
            counts = np.full(len(weight), n)
            reference = self._dynamics.reference_blend()
            if reference and None not in reference:  # its parts are what the limits will ask for
                parts = {
                    measure: self._dynamics.weigh(counts, statistic, measure) for measure in filter(None, reference)
                }
                log_reference = log_sum_exp(np.array([parts[part][0] + np.log(reference[part]) for part in parts]))
            else:
                parts, log_reference = {}, self._dynamics.log_mixture_along(counts, statistic)
            self._masses = Masses(counts, statistic, log_reference, weight)
            self._weighed = {
                part: (likelihood_ratio(log - log_reference), error) for part, (log, error) in parts.items()
            }
        return self._masses

    def _weigh(self, measure: Measure) -> tuple[Array, Array | float]:
        assert self._masses
        if measure not in self._weighed:
            evidence, error = self._dynamics.weigh(self._masses.n, self._masses.statistic, measure)
            self._weighed[measure] = likelihood_ratio(evidence - self._masses.log_reference), error
        return self._weighed[measure]

    def _broken(self, terms: Terms, shares: Array, factor: Factor, most: float) -> list[Limit]:
        """Such a test errs most at a facing end, but for a nuisance, an MSE limit or an overlapping rival."""
        problem, masses = self._problem, self._masses
        overlap = least_gap(problem.hypotheses) <= 0
        may_peak_inside = [
            requirement
            for requirement in dict.fromkeys(limit.requirement for limit in terms.limits)
            if not requirement.is_single
            and (overlap or requirement.baselines or covered_range(problem, problem.hypotheses[requirement.hypothesis]))
        ]
        if not (may_peak_inside and masses):
            return []
        answers = [best_answer(shares, loss_matrix(terms), prices) for prices in factor.answered]
        decided = np.tensordot(factor.weights, answers, 1) * masses.mass
        return [
            requirement.at(peak.theta, peak.baseline)
            for requirement in may_peak_inside
            for peak in worst_losses(problem, requirement, masses._replace(mass=requirement.loss @ decided), _EXCESS)
            if peak.value > most * requirement.bound
        ]
