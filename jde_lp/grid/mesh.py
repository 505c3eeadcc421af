"""The states of a chain and how probability moves between them, before any limit is put on it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jde_lp.dynamics import Dynamics, Masses
from jde_lp.dynamics.parts import Mirror
from jde_lp.dynamics.states import States, likelihood_ratio
from jde_lp.grid.layout import Axes, to_statistic
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import Values
from jde_lp.lp.kernels import Transitions
from jde_lp.model.measures import Measure
from jde_lp.support.arrays import Array

_STATES_AT_ONCE = 1 << 16  # bounds the scratch memory


@dataclass(frozen=True, kw_only=True, eq=False)
class Mesh(ABC):
    """Each stage is a tensor grid, numbered in C order; with a `mirror`, only its lower half.

    Attributes:
        counts: n at each stage.
        log_reference: the reference mixture's log evidence at each state.
        exact: the states are all the values that the statistic can take.
        known: what `weigh` would give at all states, where that came with the building.
        fringe: marks the states that must stop, because the mesh leaves out what follows them.
        barred: actions × states; marks what this mesh's rule may not do, beyond what the model bars.
    """

    dynamics: Dynamics
    counts: Array
    transitions: Transitions
    log_reference: Array
    exact: bool
    mirror: Mirror | None = None
    known: dict[Measure, tuple[Array, Array]] = field(default_factory=dict)
    fringe: Array | None = None
    barred: Array | None = None

    @abstractmethod
    def axes(self, stage: int) -> Axes: ...

    @abstractmethod
    def statistic_at(self, states: Array) -> Array: ...

    @abstractmethod
    def carried_to(self, chances: Array, finer: "Mesh") -> Array:
        """The chances (states × actions) of this mesh's rule in the cells of a finer mesh of the same kind."""

    def truncated(self, counts: Array) -> "Mesh | None":
        """The same mesh for an earlier horizon and other limits, if it serves them."""
        return None

    def covers(self, chain: Chain, values: Values) -> bool:
        """Whether stopping is best at the fringe and at all the states that are left out."""
        return True

    def widened(self) -> "Mesh | None":
        """With fewer states left out, or None if there is no such mesh."""
        return None

    @property
    def states(self) -> int:
        return len(self.log_reference)

    @property
    def points(self) -> list[int]:
        """The nodes per axis at the largest stage."""
        largest = int(np.diff(self.transitions.offsets).argmax())
        return [len(nodes) for nodes in self.axes(largest)]

    @property
    def partner(self) -> Array:
        """Each state also stands for its mirror image, in which H_m is H_partner[m]."""
        return self.mirror.partner if self.mirror else np.arange(len(self.dynamics.hypotheses))

    def unfold(self, per_hypothesis: Array) -> Array:
        """Totals over the folded states, as totals over all states. Hypotheses are on the last axis."""
        return (per_hypothesis + per_hypothesis[..., self.partner]) / 2

    def stage_of(self, states: Array) -> Array:
        """For states in rising order."""
        return np.repeat(np.arange(len(self.counts)), np.diff(np.searchsorted(states, self.transitions.offsets)))

    def statistics(self, stage: int) -> Array:
        return self.statistic_at(np.arange(*self.transitions.offsets[stage : stage + 2]))

    def to_statistic(self, stage: int, axes: Sequence[Array]) -> list[Array]:
        n = int(self.counts[stage])
        return to_statistic(self.dynamics, n, axes) if n else list(axes)

    def on_grid(self, stage: int, values: Array, mirrored: Array | None = None) -> Array:
        """A stage's share of per-state `values`, as a tensor over its whole grid; `mirrored` gives the folded half."""
        shape, states = [len(nodes) for nodes in self.axes(stage)], self.transitions.stages[stage]
        own = values[states].reshape(-1, *shape[1:], *values.shape[1:])
        if len(own) == shape[0]:
            return own
        other = own if mirrored is None else mirrored[states].reshape(own.shape)
        return np.concatenate([own, other[::-1]])

    def masses(self, states: Array, mass: Array) -> Masses:
        return Masses(self.counts[self.stage_of(states)], self.statistic_at(states), self.log_reference[states], mass)

    def view(self, states: Array | None = None) -> States:
        """Of these states, in rising order, or of all."""

        def listed() -> Array:
            return np.arange(self.states) if states is None else states

        return States(
            self.dynamics,
            lambda: self.counts[self.stage_of(listed())],
            lambda: self.statistic_at(listed()),
            lambda measure: self.weigh(measure, states),
        )

    def weigh(self, measure: Measure, states: Array | None = None) -> tuple[Array, Array | float]:
        """A measure's likelihood ratio to the reference, and the estimate's squared error, at these states or all."""
        if measure in self.known:
            ratio, squared_error = self.known[measure]
            return (ratio, squared_error) if states is None else (ratio[states], squared_error[states])
        states = np.arange(self.states) if states is None else states
        ratio, squared_error = np.empty(len(states)), np.zeros(len(states))
        for start in range(0, len(states), _STATES_AT_ONCE):
            block = slice(start, start + _STATES_AT_ONCE)
            part = states[block]
            evidence, error = self.dynamics.weigh(self.counts[self.stage_of(part)], self.statistic_at(part), measure)
            ratio[block] = likelihood_ratio(evidence - self.log_reference[part])
            if np.any(error):  # zeros that are never written take no memory
                squared_error[block] = error
        return ratio, squared_error
