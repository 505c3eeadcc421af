"""Building the meshes of a running sum: the ranges of its states, and the three factors of its kernels."""

from itertools import pairwise
from typing import Any, cast

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.grid.ladder import Ladder, WholeLattice
from jde_lp.grid.mesh import Mesh
from jde_lp.grid.sizing import fits_exact_lattice, has_room
from jde_lp.grid.sum_band import reach_of, step_ranges
from jde_lp.grid.sum_mesh import SumMesh, sums_at
from jde_lp.lp.band import Band, BandTransitions
from jde_lp.model.grid import Grid
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.measures import least_gap
from jde_lp.model.problem import Problem
from jde_lp.model.terms import first_terms
from jde_lp.support.arrays import Array
from jde_lp.support.progress import Tracker

_LEAST_CONTINUOUS_LOOKS = 150  # shorter tests need a spacing far below a step's, and adaptive grids then do better
_LEAST_BANDED_STATES = 40_000  # fewer cost less than finding the band
# The loss at the band's edge, in shares of the limits: at first a little below that at which Wald's test stops.
_FIRST_EDGE_LOSS, _EDGE_LOSS_FALL, _LEAST_EDGE_LOSS = 0.6, 5.0, 1e-12
_MOST_PRODUCTS, _MOST_COMPILED_PRODUCTS = 3e7, 1e9  # in one induction
# Loading Numba is repaid with this many stages, if the search is long, as with many limits, or its inductions large.
_COMPILED_STAGES, _COMPILED_STAGES_TIMES_LIMITS = 700, 7000
_PRODUCT_SECONDS = 4e-8  # over a whole design
_LATE_ALLOWANCE = 4.5  # one more level
_MOST_STATES = 3e7  # about 5 GB
_MOST_NATS = 300.0  # either way, in each factor of diag · T · diag, so that no product leaves double precision
_STATES_AT_ONCE = 1 << 15  # keeps the scratch arrays in the cache


class SumLattices(Ladder):
    """Ever closer lattices for the continuous sum of a `RunningSum`."""

    exact = False

    def __init__(self, problem: Problem, whole: bool) -> None:
        """If `whole`, no state is left out."""
        self._problem, self._edge_loss, self._fall = problem, 0.0, _EDGE_LOSS_FALL
        self._dynamics = cast(Any, dynamics_of(problem))
        self._counts = np.asarray(problem.looks)
        self._spacings = self._dynamics.spacings(int(np.diff(self._counts).min()))
        self.levels, self.first_final = len(self._spacings), min(1, len(self._spacings) - 1)
        self._reach = reach_of(problem, 0.0)
        estimates = all(map(limits_estimate, problem.hypotheses))  # then any state may continue
        if not (whole or estimates) and np.diff(self._reach.window).sum() > _LEAST_BANDED_STATES * self._spacings[0]:
            self._narrow(
                _FIRST_EDGE_LOSS if _is_monotone(problem) else np.diff(self._counts).min() / self._counts[-1] / 4
            )
        self._first: Mesh | None = None

    @classmethod
    def of(cls, problem: Problem, whole: bool, tracker: Tracker) -> Ladder | None:
        """None where an adaptive grid does better."""
        dynamics: Any = dynamics_of(problem)
        # Errors made on purpose, to keep a poor estimate out of an MSE, fall in the first looks and need closer nodes.
        errs_on_purpose = problem.mse_counts == "correct" and any(map(limits_estimate, problem.hypotheses))
        is_short = len(problem.looks) < _LEAST_CONTINUOUS_LOOKS
        if errs_on_purpose or is_short or problem.grid != Grid() or not dynamics.spacings(1):
            return None
        return cls(problem, whole)._started(tracker)

    def _started(self, tracker: Tracker) -> Ladder | None:
        """None unless the first lattices are small enough."""
        if (ranges := self._ranges(self._spacings[self.first_final])) is None:
            return None
        self.seconds = _PRODUCT_SECONDS * _products(*ranges[1:])
        self._first = self.mesh(0, tracker)
        return self if self._first else None

    def mesh(self, level: int, tracker: Tracker) -> Mesh | None:
        if level == 0 and self._first:
            mesh, self._first = self._first, None
            return mesh
        tracker.tick("Building the lattice")
        spacing, dynamics, counts = self._spacings[level], self._dynamics, self._counts
        if (ranges := self._ranges(spacing)) is None:
            return None
        nodes, going, steps = ranges
        offsets = np.r_[0, np.cumsum(nodes[:, 1] - nodes[:, 0] + 1)]
        to_state = offsets[:-1] - nodes[:, 0]
        middle = dynamics.statistic_of(counts[-1], self._reach.window[-1:].mean(axis=1))
        theta = float(dynamics.plain_estimate(int(counts[-1]), middle, 0)[0])  # any central θ will do
        log_reference, arriving = np.empty(offsets[-1]), np.empty(offsets[-1])
        blocks = np.unique(np.r_[np.searchsorted(offsets, np.arange(0, offsets[-1], _STATES_AT_ONCE)), len(counts)])
        for first, last in pairwise(blocks.tolist()):
            states, sizes = slice(offsets[first], offsets[last]), np.diff(offsets[first : last + 1])
            n = np.repeat(counts[first:last], sizes)
            sums = sums_at(
                self.exact, n, np.arange(states.start, states.stop) - np.repeat(to_state[first:last], sizes), spacing
            )
            statistic = dynamics.statistic_of(n, sums)
            log_reference[states] = dynamics.log_mixture_along(n, statistic)
            arriving[states] = _centred(
                log_reference[states] - dynamics.at_theta.log_likelihood(n, statistic, theta), sizes
            )
        kinds, kind = np.unique(np.c_[np.diff(counts), steps, counts[:-1] == 0], axis=0, return_inverse=True)
        taps = [
            dynamics.log_step(count, sums_at(self.exact, from_root, np.arange(low, high + 1), spacing), theta)
            for count, low, high, from_root in kinds
        ]
        ends = np.cumsum([0, *map(len, taps)])
        log_taps = np.concatenate([part - part.max() for part in taps])
        if not (np.abs(arriving).max() < _MOST_NATS and log_taps.min() > -_MOST_NATS):
            return None
        band = Band(
            offsets=offsets,
            first=going[:, 0] + to_state[:-1],
            last=going[:, 1] + to_state[:-1] + 1,
            shift=steps[:, 0] + np.diff(to_state),
            taps=np.exp(log_taps),
            tap_first=ends[kind.ravel()],
            tap_last=ends[kind.ravel() + 1],
            leaving=np.ones(offsets[-1]),
            arriving=np.exp(arriving, out=arriving),
        )
        runs = np.diff(np.r_[0, np.c_[band.first, band.last].ravel(), offsets[-2]])
        fringe = np.r_[np.repeat(np.arange(len(runs)) % 2 == 0, runs), np.zeros(offsets[-1] - offsets[-2], dtype=bool)]

        def rebuilt() -> Mesh | None:
            edge_loss = self._edge_loss / self._fall
            self._fall **= 2  # for some problems no band passes, so a few tries must reach the whole window
            self._narrow(edge_loss if edge_loss > _LEAST_EDGE_LOSS else 0.0)
            return self.mesh(level, tracker)

        return SumMesh(
            dynamics=dynamics,
            counts=counts,
            transitions=BandTransitions(band, self._repays_compiling(going, steps)),
            log_reference=log_reference,
            exact=self.exact,
            fringe=fringe if fringe.any() else None,
            spacing=spacing,
            lowest=nodes[:, 0],
            margins=_margins(nodes, going, steps),
            is_monotone=_is_monotone(self._problem),
            rebuilt=rebuilt,
        )

    def _repays_compiling(self, going: Array, steps: Array) -> bool:
        is_long = len(steps) * len(first_terms(self._problem).limits) >= _COMPILED_STAGES_TIMES_LIMITS
        return len(steps) >= _COMPILED_STAGES and (is_long or _products(going, steps) > _MOST_PRODUCTS)

    def _narrow(self, edge_loss: float) -> None:
        self._edge_loss, self._reach = edge_loss, reach_of(self._problem, edge_loss)

    def _ranges(self, spacing: float) -> tuple[Array, Array, Array] | None:
        """In nodes: each stage's first and last, those from which it may continue, and the least and greatest step."""
        window, band = (_outwards(ends / spacing) for ends in self._reach)
        steps = _outwards(step_ranges(self._problem, np.clip(band, window[:, :1], window[:, 1:]) * spacing) / spacing)
        steps[0] = window[1]
        drift = np.clip(np.diff(band.mean(axis=1)), *steps.T)[:, None]
        band[1:-1] += _outwards(drift - steps[:, ::-1])[1:]  # room for the margins: a step from beyond must end in them
        nodes, going, low, high = [(0, 0)], [], 0, 0
        for (least, most), (start, stop), (bottom, top) in zip(
            steps.tolist(), band.tolist(), window[1:].tolist(), strict=False
        ):
            start, stop = (min(max(start, low), high), max(min(stop, high), low)) if self._edge_loss else (low, high)
            low, high = min(max(start + least, bottom), start + most), max(min(stop + most, top), stop + least)
            going.append((start, stop))
            nodes.append((low, high))
        return self._sized(np.array(nodes), np.array(going), steps, spacing)

    def _sized(self, nodes: Array, going: Array, steps: Array, spacing: float) -> tuple[Array, Array, Array] | None:
        states, products = (np.diff(nodes) + 1.0).sum(), _products(going, steps)
        most = _MOST_COMPILED_PRODUCTS if len(steps) >= _COMPILED_STAGES else _MOST_PRODUCTS
        if spacing < self._spacings[self.first_final]:  # it is too late for another mesh, and few inductions are left
            most *= _LATE_ALLOWANCE
        fits = states <= _MOST_STATES and products <= most and has_room(self._problem, states, 0)
        return (nodes, going, steps) if fits else None


class CountLattices(SumLattices):
    """The one exact lattice of a total count."""

    exact = True

    @classmethod
    def of(cls, problem: Problem, whole: bool, tracker: Tracker) -> Ladder | None:
        if whole and fits_exact_lattice(problem):
            return WholeLattice(problem)
        ladder = cls(problem, whole)
        if len(problem.looks) <= _COMPILED_STAGES and not ladder._edge_loss and not fits_exact_lattice(problem):
            return None
        return ladder._started(tracker) or (WholeLattice(problem) if fits_exact_lattice(problem) else None)


def _products(going: Array, steps: Array) -> float:
    return float(((np.diff(going) + 1.0) * (np.diff(steps) + 1)).sum())


def _outwards(ends: Array) -> Array:
    return np.c_[np.floor(ends[:, 0] + 1e-9), np.ceil(ends[:, 1] - 1e-9)].clip(-1e15, 1e15).astype(np.int64)


def _centred(values: Array, sizes: Array) -> Array:
    starts = np.cumsum(sizes) - sizes
    return values - np.repeat((np.maximum.reduceat(values, starts) + np.minimum.reduceat(values, starts)) / 2, sizes)


def _margins(nodes: Array, going: Array, steps: Array) -> Array:
    """States beyond the band exist on a side from the first stage on whose fringe lies there."""
    has_beyond = np.logical_or.accumulate(going != nodes[:-1], axis=0)
    reached = np.c_[going[:, 0] + steps[:, 1] - nodes[1:, 0], nodes[1:, 1] - going[:, 1] - steps[:, 0]]
    fringes = np.r_[np.abs(going - nodes[:-1]), [[0, 0]]]
    return np.clip(np.maximum(np.r_[[[0, 0]], reached * has_beyond], fringes), 0, np.diff(nodes) + 1)


def _is_monotone(problem: Problem) -> bool:
    plain = not any(limits_estimate(hypothesis) or hypothesis.max_error_to for hypothesis in problem.hypotheses)
    return plain and least_gap(problem.hypotheses) >= 0
