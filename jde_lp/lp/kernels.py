"""Transition operators. A kernel need not be stored: it only has to be applied, and written out when asked."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property

try:  # what `@` calls in the end; on kernels as small as ours, its way there takes a fifth of the time
    from scipy.sparse._sparsetools import csc_matvec, csr_matvec
except ImportError:
    csc_matvec = csr_matvec = None


class Kernel(Protocol):
    """P_k, from the states of one stage (rows) to those of the next. Its rows sum to 1."""

    @property
    def nonzeros(self) -> int:
        """Of its matrix; an upper estimate will do."""

    def apply(self, values: Array) -> Array:
        """P · values, for a vector or for each column of a matrix."""

    def apply_transposed(self, mass: Array) -> Array:
        """Pᵀ · mass, for a vector."""

    def matrix(self) -> Any:
        """As a SciPy CSR array that the caller may change."""


class SparseKernel:
    def __init__(self, matrix: Any) -> None:
        self._matrix, self.nonzeros = matrix, int(matrix.nnz)
        self.forwards = *matrix.shape[::-1], matrix.indptr, matrix.indices, matrix.data
        self.backwards = *matrix.shape, *self.forwards[2:]

    @cached_property
    def _transposed(self) -> Any:
        return self._matrix.T

    def apply(self, values: Array) -> Array:
        return self._matrix @ values

    def apply_transposed(self, mass: Array) -> Array:
        return self._transposed @ mass

    def matrix(self) -> Any:
        return self._matrix.copy()


class Transitions:
    """The kernels of all stages, and the two recursions through them. Arrays hold all states, the root first."""

    compiled = False  # a recursion costs so little per stage that many vectors beat one matrix

    def __init__(self, kernels: Sequence[Kernel], offsets: Array) -> None:
        self.kernels, self.offsets = kernels, offsets
        self.stages = [slice(*ends) for ends in zip(offsets[:-1].tolist(), offsets[1:].tolist(), strict=True)]

    @property
    def nonzeros(self) -> int:
        return sum(kernel.nonzeros for kernel in self.kernels)

    def pull(self, value: Array, continue_cost: Array) -> None:
        """Backwards and in place: add P · value to the cost of continuing, and lower the value to that."""
        following = value[self.stages[-1]]
        for stage in reversed(range(len(self.kernels))):
            here = self.stages[stage]
            going_on = continue_cost[here]
            going_on += self.kernels[stage].apply(following)
            following = value[here]
            np.minimum(following, going_on, out=following)

    def push(self, visits: Array, going_on: Array) -> None:
        """Forwards and in place: add to each state's visits those that continue into it."""
        for kernel, here, following in zip(self.kernels, self.stages, self.stages[1:], strict=False):
            visits[following] += kernel.apply_transposed(going_on[here] * visits[here])

    def release(self) -> None:
        """Give back the kernels' memory, if they can be built again when they are needed after all."""


class StoredTransitions(Transitions, ABC):
    @abstractmethod
    def truncated(self, stages: int) -> "StoredTransitions": ...


class SparseTransitions(StoredTransitions):
    kernels: Sequence[SparseKernel]

    @classmethod
    def of(cls, blocks: Iterator[Any], offsets: Array) -> "SparseTransitions":
        """From CSR matrices that hold all rows in order. None spans two stages."""
        kernels = []
        for rows in np.diff(offsets[:-1]).tolist():
            parts = [next(blocks)]
            while sum(part.shape[0] for part in parts) < rows:
                parts.append(next(blocks))
            kernels.append(SparseKernel(sparse.vstack(parts, format="csr") if parts[1:] else parts[0]))
        return cls(kernels, offsets)

    def truncated(self, stages: int) -> "SparseTransitions":
        return SparseTransitions(self.kernels[: stages - 1], self.offsets[: stages + 1])

    def pull(self, value: Array, continue_cost: Array) -> None:
        if csr_matvec is None:
            return super().pull(value, continue_cost)
        following = value[self.stages[-1]]
        for kernel, here in zip(self.kernels[::-1], self.stages[-2::-1], strict=True):
            csr_matvec(*kernel.backwards, following, going_on := continue_cost[here])
            following = value[here]
            np.minimum(following, going_on, out=following)

    def push(self, visits: Array, going_on: Array) -> None:
        if csc_matvec is None:
            return super().push(visits, going_on)
        for kernel, here, following in zip(self.kernels, self.stages, self.stages[1:], strict=False):
            csc_matvec(*kernel.forwards, going_on[here] * visits[here], visits[following])


class RebuiltTransitions(StoredTransitions):
    """Stands for `stored`, and after a release for what `build` gives."""

    def __init__(self, stored: StoredTransitions, build: Callable[[], StoredTransitions]) -> None:
        self.offsets, self.stages = stored.offsets, stored.stages
        self._stored, self._build = stored, build

    @cached_property
    def _stored(self) -> StoredTransitions:
        return self._build()

    @property
    def kernels(self) -> Sequence[Kernel]:  # type: ignore[override]
        return self._stored.kernels

    def release(self) -> None:
        vars(self).pop("_stored", None)

    def truncated(self, stages: int) -> StoredTransitions:
        return self._stored.truncated(stages)

    def pull(self, value: Array, continue_cost: Array) -> None:
        self._stored.pull(value, continue_cost)

    def push(self, visits: Array, going_on: Array) -> None:
        self._stored.push(visits, going_on)
