"""The discretised problem: all that the optimiser knows.

Stage k has seen n_k observations and has a finite set of states. Limit j has a feature f_j at each state (its
measure's likelihood ratio, times a squared error where it limits one) and a loss for each decision. Objective i has
an effort e_i, its own likelihood ratio, and if it counts more than samples a stake s_i on each decision.
For coefficients (z, w), the limits' multipliers and the objectives' weights:

    stop and decide m:  D_m = Σ_j z_j · loss[m, j] · f_j + Σ_i w_i s_i[m]
    continue:           d   = (n_{k+1} − n_k) · Σ_i w_i e_i + Σ_s P_k[state, s] ρ_{k+1}(s)
    value:              ρ_k = min(D_1, …, D_M, d), over the actions that are allowed

Actions are numbered 0 … M−1 for the decisions and M for continuing. The states of all stages are numbered in one
sequence, the root first.
"""

from dataclasses import dataclass, field

import numpy as np

from jde_lp.lp.kernels import Transitions
from jde_lp.support.arrays import Array, runs_of
from jde_lp.support.caching import cached_property

_LARGE_PRODUCT, _LIMITS_PER_KIND = 100_000, 3  # with fewer entries, or fewer limits alike, one product is quicker
_LIMITS_PER_NEST = 12  # a nest takes as long as so many rows of a product
_STATES_PER_RUN = 200  # writing to a run takes as long as writing to this many listed states


@dataclass(frozen=True)
class Chain:
    """Attributes:
    counts: n_k for each stage.
    allowed: actions × states, the mask. Each action that it leaves out is a row left out of eq. (LP).
    transitions: the operators P_k.
    features: limits × states.
    loss: decisions × limits.
    scale: about the most that the objective can be: for E[τ], the horizon.
    efforts: objectives × states, or None for a single objective whose measure is the chain's own.
    stakes: objectives × decisions × states, or None if the objective is E[τ].
    tie_effort: the part of each effort that only breaks ties, if the objective is E[τ].
    least_coefficients: of the limits, and `least_effort`. Both are far too small to move a bound, but where nothing
        else is at stake they make the policy decide as the data says, and stop when it is sure.
    """

    counts: Array
    allowed: Array
    transitions: Transitions
    features: Array
    loss: Array
    scale: float
    efforts: Array | None = None
    stakes: Array | None = None
    tie_effort: float = 0.0
    least_coefficients: Array | float = 0.0
    least_effort: float = 1e-300

    @property
    def decisions(self) -> int:
        return len(self.loss)

    @property
    def limits(self) -> int:
        return len(self.features)

    @property
    def breaks_ties(self) -> bool:
        """Whether its efforts count samples that the objective does not."""
        return self.stakes is not None or self.tie_effort > 0

    @property
    def offsets(self) -> Array:
        """The first state of each stage, and the number of states at the end."""
        return self.transitions.offsets

    @property
    def stages(self) -> list[slice]:
        return self.transitions.stages

    @property
    def states(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def steps(self) -> Array:
        """The samples that continuing takes from each state, whether or not it is allowed."""
        return np.repeat(np.r_[np.diff(self.counts), 0.0], np.diff(self.offsets))

    @cached_property
    def forbidden(self) -> list[tuple[int, slice | Array]]:
        """Each action with the states at which it is not allowed: as runs, which are quicker, if those are few."""
        found: list[tuple[int, slice | Array]] = []
        for m, allowed in enumerate(self.allowed):
            runs = np.flatnonzero(np.diff(allowed, prepend=True, append=True)).reshape(-1, 2)
            few = len(runs) * _STATES_PER_RUN < self.states
            found += [(m, slice(*run)) for run in runs.tolist()] if few else [(m, np.flatnonzero(~allowed))]
        return found

    @cached_property
    def nests(self) -> list[tuple[Array, Array]] | None:
        """Limits whose features are one row cut off at rising states, as those on errors by each look are.

        Each nest has its limits and those states. None unless there are far fewer nests than limits.
        """
        if self.limits < _LIMITS_PER_NEST or self.features[:, self.offsets[-2] :].any(axis=1).mean() > 0.5:
            return None
        ends, nests = np.array([self.states - (row[::-1] != 0).argmax() for row in self.features]), list[list[int]]()
        for limit in np.argsort(-ends, kind="stable").tolist():
            own = self.features[limit, : ends[limit]]
            alike = (nest for nest in nests if self.features[nest[0], len(own) - 1] == own[-1])
            if nest := next((nest for nest in alike if np.array_equal(self.features[nest[0], : len(own)], own)), None):
                nest.insert(0, limit)
            else:
                nests.append([limit])
        return [(np.array(nest), ends[nest]) for nest in nests] if len(nests) * _LIMITS_PER_NEST <= len(ends) else None

    @cached_property
    def _kinds(self) -> tuple[Array, list[tuple[int, slice]]] | None:
        """The distinct columns of `loss`, and each run of limits that share one, as the θ of a region do.

        A vector times the features of a run takes half as long as a matrix would. None where that does not pay.
        """
        if self.features.size < _LARGE_PRODUCT:
            return None
        columns, kind = np.unique(self.loss, axis=1, return_inverse=True)
        return (columns, runs_of(kind.ravel())) if self.limits > _LIMITS_PER_KIND * columns.shape[1] else None

    def stop_costs(self, coefficients: Array) -> Array:
        """Decisions × states, for these coefficients of the limits."""
        if self.nests:
            return self._nested_costs(self.loss * coefficients)
        if not self._kinds:
            return (self.loss * coefficients) @ self.features
        columns, runs = self._kinds
        sums = np.zeros((columns.shape[1], self.states))
        for kind, limits in runs:
            sums[kind] += coefficients[limits].dot(self.features[limits])  # @ is slow with a single row
        return columns @ sums

    def losses(self, decided: Array, states: Array) -> Array:
        """As `losses_of`, from the probabilities at these rising states."""
        if self.nests:
            return self._nested_losses(decided, states)
        if not self._kinds:
            return losses_of(decided, self.features.take(states, axis=1), self.loss)
        columns, runs = self._kinds
        everywhere = np.zeros((columns.shape[1], self.states))  # quicker than gathering so many features
        for row, masses in zip(everywhere, columns.T @ decided, strict=True):
            row[states] = masses
        return np.concatenate([self.features[limits].dot(everywhere[kind]) for kind, limits in runs])

    def _nested_costs(self, loss: Array) -> Array:
        costs = np.zeros((len(loss), self.states))
        for limits, ends in self.nests or ():
            for m in np.flatnonzero(loss[:, limits].any(axis=1)):
                still_counting = np.repeat(loss[m, limits[::-1]].cumsum()[::-1], np.diff(ends, prepend=0))
                costs[m, : ends[-1]] += still_counting * self.features[limits[-1], : ends[-1]]
        return costs

    def _nested_losses(self, decided: Array, states: Array) -> Array:
        losses = np.zeros(self.limits)
        for limits, ends in self.nests or ():
            running = np.pad((decided * self.features[limits[-1]].take(states)).cumsum(axis=1), ((0, 0), (1, 0)))
            losses[limits] = (running[:, np.searchsorted(states, ends)] * self.loss[:, limits]).sum(axis=0)
        return losses

    @property
    def is_look(self) -> Array:
        """Marks the stages at which the test may stop."""
        return np.logical_or.reduceat(self.allowed[:-1].any(axis=0), self.offsets[:-1])

    @property
    def rows(self) -> int:
        """Of the whole LP."""
        return int(np.count_nonzero(self.allowed))

    def stage_of(self, states: Array) -> Array:
        return np.searchsorted(self.offsets, states, side="right") - 1

    def efforts_at(self, states: Array) -> Array:
        return np.ones((1, len(states))) if self.efforts is None else self.efforts.take(states, axis=1)

    def staked(self, decided: Array, states: Array | slice = slice(None)) -> Array | float:
        """What each objective counts of these chances (decisions × states) to stop."""
        return 0.0 if self.stakes is None else np.tensordot(self.stakes[:, :, states], decided)

    def step_costs(self, coefficients: Array) -> Array:
        if self.efforts is None:
            return self.steps.copy()
        return self.steps * (coefficients[self.limits :] @ self.efforts + self.least_effort)


def losses_of(decided: Array, features: Array, loss: Array) -> Array:
    """Each limit's expected loss, from the probability (decisions × states) of each decision."""
    return ((decided @ features.T) * loss).sum(axis=0)


@dataclass(frozen=True)
class Policy:
    """An action for every state, except at the few `mixed` states, which have a probability for each action."""

    action: Array
    mixed: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    chances: Array = field(default_factory=lambda: np.empty((0, 1)))

    def pure(self) -> "Policy":
        """With the likeliest action at each mixed state."""
        return Policy(self.action)

    def all_chances(self, decisions: int) -> Array:
        """The probability of each action (last axis) at every state."""
        chances = np.eye(decisions + 1)[self.action]
        chances[self.mixed] = self.chances
        return chances

    def continuing(self, decisions: int) -> Array:
        """The probability of continuing at each state."""
        going_on = (self.action == decisions).astype(float)
        going_on[self.mixed] = self.chances[:, -1]
        return going_on

    def with_weights(self, states: Array, weights: Array) -> "Policy":
        """This policy, but following the weights (states × actions) wherever they are not all zero."""
        used = weights.sum(axis=1) > 0
        states, chances = states[used], weights[used] / weights[used].sum(axis=1, keepdims=True)
        chances[chances < 1e-10] = 0
        action = self.action.copy()
        action[states] = chances.argmax(axis=1)
        if (untouched := ~np.isin(self.mixed, states)).any():
            states, chances = np.r_[states, self.mixed[untouched]], np.r_[chances, self.chances[untouched]]
        mixed = np.count_nonzero(chances, axis=1) > 1
        return Policy(action, states[mixed], chances[mixed] / chances[mixed].sum(axis=1, keepdims=True))
