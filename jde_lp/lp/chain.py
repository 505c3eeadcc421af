"""The discretised problem: all that the optimiser knows.

Stage k has seen n_k observations and has a finite set of states. At a state, with p_m the posterior probability of
H_m and v_m the posterior variance of θ under H_m, and for coefficients z = (λ, μ):

    stop and accept m:  D_m = μ_m p_m v_m + Σ_{i≠m} λ_i p_i
    continue:           d   = (n_{k+1} − n_k) + Σ_j P_k[state, j] ρ_{k+1}(j)
    value:              ρ_k = min(D_1, …, D_M, d)

Actions are numbered 0 … M−1 for accepting a hypothesis and M for continuing. The states of all stages are numbered
in one sequence, the root first.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Chain:
    """Attributes:
    counts: n_k for each stage.
    can_stop: False at the stages inside a batch.
    offsets: the first state of each stage, and the number of states at the end.
    features: p_m in the first M rows and p_m v_m in the next M, one column per state.
    kernels: the sparse transition matrices P_k.
    probability: p(H_m).
    partner: each state also stands for its mirror image, in which H_m is H_partner[m]. The identity without symmetry.
    """

    counts: Array
    can_stop: Array
    offsets: Array
    features: Array
    kernels: list[Any]
    probability: Array
    partner: Array

    @property
    def hypotheses(self) -> int:
        return len(self.probability)

    @property
    def states(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def stages(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.offsets[:-1].tolist(), self.offsets[1:].tolist(), strict=True)]

    @cached_property
    def step_costs(self) -> list[float]:
        return np.diff(self.counts).astype(float).tolist()

    @cached_property
    def reversed_kernels(self) -> list[Any]:
        return [kernel.T for kernel in self.kernels]

    @property
    def nonzeros(self) -> int:
        return sum(kernel.nnz for kernel in self.kernels)

    @property
    def rows(self) -> int:
        """Of the whole LP."""
        return int(self.hypotheses * np.diff(self.offsets)[self.can_stop].sum() + self.offsets[-2])

    def stage_of(self, states: Array) -> Array:
        return np.searchsorted(self.offsets, states, side="right") - 1

    def truncated(self, stages: int) -> "Chain":
        """The same chain with an earlier horizon."""
        return replace(
            self,
            counts=self.counts[:stages],
            can_stop=self.can_stop[:stages],
            offsets=self.offsets[: stages + 1],
            features=self.features[:, : self.offsets[stages]],
            kernels=self.kernels[: stages - 1],
        )

    def unfold(self, per_hypothesis: Array) -> Array:
        """Totals over the folded states, as totals over all states. Hypotheses are on the last axis."""
        return (per_hypothesis + per_hypothesis[..., self.partner]) / 2


def loss_pattern(hypotheses: int) -> Array:
    """Row m marks the features that accepting m turns into losses: D_m = Σ pattern[m] · z · features."""
    return np.c_[1 - np.eye(hypotheses), np.eye(hypotheses)]


def losses_of(decided: Array, features: Array) -> Array:
    """p(H_m)·α_m followed by p(H_m)·β_m, from the probability (hypotheses × states) of each decision."""
    return ((decided @ features.T) * loss_pattern(len(decided))).sum(axis=0)


@dataclass(frozen=True)
class Policy:
    """An action for every state, except at the few `mixed` states, which have a probability for each action."""

    action: Array
    mixed: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    chances: Array = field(default_factory=lambda: np.empty((0, 1)))

    def pure(self) -> "Policy":
        """With the likeliest action at each mixed state."""
        return Policy(self.action)

    def all_chances(self, hypotheses: int) -> Array:
        """The probability of each action (last axis) at every state."""
        chances = np.eye(hypotheses + 1)[self.action]
        chances[self.mixed] = self.chances
        return chances

    def with_weights(self, states: Array, weights: Array) -> "Policy":
        """This policy, but following the weights (states × actions) wherever they are not all zero."""
        used = weights.sum(axis=1) > 0
        states, chances = states[used], weights[used] / weights[used].sum(axis=1, keepdims=True)
        chances[chances < 1e-8] = 0
        action = self.action.copy()
        action[states] = chances.argmax(axis=1)
        if (untouched := ~np.isin(self.mixed, states)).any():
            states, chances = np.r_[states, self.mixed[untouched]], np.r_[chances, self.chances[untouched]]
        mixed = np.count_nonzero(chances, axis=1) > 1
        return Policy(action, states[mixed], chances[mixed] / chances[mixed].sum(axis=1, keepdims=True))
