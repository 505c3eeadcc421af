"""Analyses from another program: at each look, an estimate from all the data so far, with its standard error."""

from typing import Any

import numpy as np

from jde_lp.running.data.base import Data, Summary
from jde_lp.support.arrays import Array

_INFORMATION_FACTOR = 1.5  # a standard error from 20 subjects moves the information about this far by chance


class Analyses(Data):
    """A row is (samples, estimate, standard error)."""

    def __init__(self, analysis: Any) -> None:
        self._analysis = analysis
        self._rows: dict[int, tuple[float, float]] = {}

    def add(self, block: Array) -> None:
        for samples, estimate, error in block.tolist():
            self.samples = int(samples)
            self._rows[self.samples] = estimate, error

    def at(self, n: int) -> Summary:
        return Summary.of_sample(self._analysis, n, self._analysis.of_estimate(*self._rows[n]))

    def block(self) -> Array:
        return np.array([(n, *row) for n, row in self._rows.items()]).reshape(-1, 3)

    def content(self) -> dict[str, Any]:
        return {"analyses": [[n, *row] for n, row in self._rows.items()]}

    def warnings(self) -> list[str]:
        """The limits rest on information that grows in step with the samples."""
        n, _, error = self.block().T
        if len(n) < 2 or np.ptp(np.log(n) + 2 * np.log(error)) < 2 * np.log(_INFORMATION_FACTOR):
            return []
        return [
            f"The standard errors ({', '.join(f'{x:.3g}' for x in error[-5:])}) do not fall as 1/√n with the sizes of "
            f"their looks ({', '.join(f'{x:.0f}' for x in n[-5:])}), and the limits rest on that. Each row must "
            "analyse all the data so far. If the looks are off the plan, give their sizes with --samples."
        ]
