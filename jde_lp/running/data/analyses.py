"""Analyses from another program: at each look, an estimate from all the data so far, with its standard error."""

from typing import Any

import numpy as np

from jde_lp.running.data.base import Series, Summary, needs_run, saved_numbers
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message, option

_INFORMATION_FACTOR = 1.5  # a standard error from 20 subjects moves the information about this far by chance


class Analyses(Series):
    """A row is (samples, estimate, standard error), and each is a look."""

    is_analysed = True

    def __init__(self, analysis: Any) -> None:
        self._analysis = analysis
        self._rows: dict[int, tuple[float, float]] = {}
        self._last_look = 0

    def add(self, block: Array) -> None:
        for samples, estimate, error in block.tolist():
            self.samples = int(samples)
            self._rows[self.samples] = estimate, error

    def reached(self, block: Array) -> Array:
        return np.full(len(block), np.inf)  # so that rows are added one by one

    def size_of_look(self, planned: int) -> int | None:
        return self.samples if self.samples > self._last_look else None

    def at(self, n: int) -> Summary:
        self._last_look = n
        return Summary.of_sample(self._analysis, n, self._analysis.of_estimate(*self._rows[n]))

    def block(self) -> Array:
        return np.array([(n, *row) for n, row in self._rows.items()]).reshape(-1, 3)

    def content(self) -> dict[str, Any]:
        return {"analyses": [[n, *row] for n, row in self._rows.items()]}

    def restore(self, saved: dict[str, Any]) -> None:
        self.add(saved_numbers(saved["analyses"]).reshape(-1, 3))

    def rows_of(self, x: Any) -> list[tuple[float, ...]]:
        raise needs_run("estimates with their standard errors")

    def warnings(self) -> list[str]:
        """The limits rest on information that grows in step with the samples."""
        n, _, error = self.block().T
        if len(n) < 2 or np.ptp(np.log(n) + 2 * np.log(error)) < 2 * np.log(_INFORMATION_FACTOR):
            return []
        text = (
            f"The standard errors ({', '.join(f'{x:.3g}' for x in error[-5:])}) do not fall as 1/√n with the sizes of "
            f"their looks ({', '.join(f'{x:.0f}' for x in n[-5:])}), and the limits rest on that. Each row must "
            f"analyse all the data so far. If the looks are off the plan, give their sizes with {option('samples')}."
        )
        return [Message(text, "uneven_information", "se")]
