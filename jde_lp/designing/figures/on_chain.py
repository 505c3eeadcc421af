"""Figures from the visits of a policy on a chain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jde_lp.designing.figures.survey import Ends, peaks_of, theta_law_of, worst_losses, worst_totals
from jde_lp.dynamics import Masses
from jde_lp.dynamics.states import States
from jde_lp.grid.discretise import Discretisation
from jde_lp.lp.chain import Policy
from jde_lp.lp.induction import stopping
from jde_lp.model.figure import Figure, Peak
from jde_lp.model.limits import Requirement
from jde_lp.model.measures import Measure, stand_in
from jde_lp.model.problem import Problem, objective_of
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

_PRECISION, _TIE = 1e-7, 1e-5
CENTRAL_SCORES = np.linspace(-1.959964, 1.959964, 11)  # the central 95 % of a prior
_CENTRAL_PRECISION = 0.01
_CREDIBLE = 1.02  # times the mean n of the stops; where a grid resolves θ, the steps add up to less
_RESOLVED_CHANCE = 2.0  # beyond this sum, a few cells outweigh all others, and even their mean n says nothing


class ChainGauge:
    """Attributes:
    states: where the test can end, and `decided` the chance (decisions × those states) of each decision there.
    """

    def __init__(
        self, problem: Problem, grid: Discretisation, policy: Policy, visits: Array, coefficients: Array | None = None
    ) -> None:
        """`coefficients` are those at which the policy is optimal."""
        self.problem, self.grid, self._policy, self._visits = problem, grid, policy, visits
        self._coefficients = coefficients
        self.states, self.decided = stopping(grid.chain, policy, visits)
        self.view = grid.mesh.view(self.states)

    @cached_property
    def ends(self) -> Ends:
        return Ends(*self.grid.mesh.masses(self.states, self.decided))

    def peaks(self, figures: Sequence[Figure]) -> list[Peak]:
        return [self._peak(figure) for figure in figures]

    def all_peaks(self, figure: Figure, precision: float, tapered: bool = False) -> list[Peak]:
        """Of a figure over ranges, the highest first."""
        is_limit = isinstance(figure, Requirement)
        marks = [] if is_limit else [next(iter(blend)).theta for blend in self.grid.terms.objectives]
        thetas = [theta for theta in marks if theta is not None]
        if self._is_charged_by_steps(figure):
            return self._longest(figure, precision, thetas)
        taper = (
            self.grid.adjustments.tapers.get(figure.identity) if isinstance(figure, Requirement) and tapered else None
        )
        return worst_losses(self.problem, figure, self.ends, precision, taper, thetas)

    def counted(self) -> float:
        """The chain's objective, without the samples that only break its ties."""
        chain = self.grid.chain
        if chain.stakes is not None:
            return float(np.max(chain.staked(self.decided, self.states)))
        going, samples = self._steps
        return float((chain.efforts_at(going) @ samples).max() - chain.tie_effort * samples.sum())

    def run_length(self) -> Array:
        mesh, hypotheses = self.grid.mesh, self.problem.hypotheses
        stage, mass = mesh.stage_of(self.states), self.decided.sum(axis=0)
        ratios = [self.view.ratio(stand_in(hypotheses, m)) for m in range(len(hypotheses))]
        ending = np.transpose([np.bincount(stage, ratio * mass, len(mesh.counts)) for ratio in ratios])
        lengths = mesh.unfold(ending)[np.isin(mesh.counts, self.problem.looks)]
        return lengths / np.maximum(lengths.sum(axis=0), 1e-300)

    def central_error(self, m: int) -> Peak:
        mesh, prior = self.grid.mesh, self.problem.hypotheses[m].prior
        if (law := mesh.dynamics.at_theta) is None:
            return Peak(np.nan)
        sides, masses = sorted({m, int(mesh.partner[m])}), []
        for side in sides:
            wrong = np.delete(self.decided, side, axis=0).sum(axis=0)
            masses.append(mesh.masses(self.states[wrong > 0], wrong[wrong > 0]))

        def errors(theta: Array, _: Array | None) -> Array:
            totals = [law.totals(part, theta, None, side) for part, side in zip(masses, sides, strict=True)]
            return np.minimum(np.mean(totals, axis=0), 1)

        return peaks_of(errors, np.unique(prior.at_score(CENTRAL_SCORES)), None, _CENTRAL_PRECISION)[0]

    def _longest(self, figure: Figure, precision: float, marks: list[float]) -> list[Peak]:
        """In wide cells far out, a θ's likelihood ratio can add up to thousands, and so can E[τ].

        To price such a phantom would draw the next grid's nodes away from where the test is really long.
        """
        steps: Masses = self.grid.mesh.masses(*self._steps)
        ceiling = None if figure.baselines or self.grid.mesh.exact else self._credible_length
        return worst_totals(self.problem, figure, steps, precision, marks=marks, ceiling=ceiling)

    def _credible_length(self, theta: Array, baseline: Array | None) -> Array:
        """A little above the mean n of the stops. It fades where their chances add up to far more than 1."""
        law, stops = theta_law_of(self.problem), Masses(*self.ends[:3], self.decided.sum(axis=0))
        samples = law.totals(stops._replace(mass=stops.n * stops.mass), theta, baseline)
        chance = law.totals(stops, theta, baseline) + 1e-300
        return _CREDIBLE * samples / chance / np.maximum(chance / _RESOLVED_CHANCE, 1)

    def _peak(self, figure: Figure) -> Peak:
        if figure.pieces or figure.baselines:
            peak = self._highest(figure, self.all_peaks(figure, _PRECISION))
        else:
            peak = Peak(float(np.mean([self._mean(side) for side in self._sides(figure)])))
        # The grid's error can take a sure wrong decision beyond 1, or a test that never stops early beyond its horizon.
        most = 1.0 if figure.loss.is_probability else self.grid.mesh.counts[-1] if figure.loss.accrues else np.inf
        return peak._replace(value=min(peak.value, float(most)))

    def _highest(self, figure: Figure, peaks: list[Peak]) -> Peak:
        """Of an objective's peaks that tie, the one with the most weight. The grid may misjudge those with little."""
        if self._coefficients is None or figure != objective_of(self.problem) or not figure.pieces:
            return peaks[0]
        heaviest = next(iter(self.grid.terms.objectives[self._coefficients[self.grid.chain.limits :].argmax()]))
        tied = [peak for peak in peaks if peak.value >= (1 - _TIE) * peaks[0].value]
        nearest = min(tied, key=lambda peak: abs((peak.theta or 0) - (heaviest.theta or 0)))
        return nearest._replace(value=peaks[0].value)

    def _mean(self, figure: Figure) -> float:
        if self._is_charged_by_steps(figure):
            return float(self._going_view.ratio(dict(figure.blend)) @ self._steps[1])
        return self.view.mean(figure.loss, dict(figure.blend), self.decided)

    def _sides(self, figure: Figure) -> list[Figure]:
        """On a folded mesh, each state also stands for its mirror image."""
        if not self.grid.mesh.mirror:
            return [figure]
        partner = self.grid.mesh.partner.tolist()
        loss = replace(figure.loss, by_decision=tuple(figure.loss.by_decision[m] for m in partner))
        blend = tuple((Measure(partner[at.hypothesis or 0]), share) for at, share in figure.blend)
        return [figure, replace(figure, loss=loss, blend=blend)]

    @staticmethod
    def _is_charged_by_steps(figure: Figure) -> bool:
        """As the chain charges its objective. On a grid that differs a little from the loss at the stop."""
        return figure.loss.accrues and not isinstance(figure, Requirement)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The states from which the test goes on, and the chance of that times the samples it takes."""
        continued = self._policy.continuing(self.grid.chain.decisions) * self._visits
        going = np.flatnonzero(continued)
        return going, continued[going] * self.grid.chain.steps[going]

    @cached_property
    def _going_view(self) -> States:
        return self.grid.mesh.view(self._steps[0])
