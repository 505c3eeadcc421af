"""The paper's eq. (LP) as sparse arrays:

    maximise    ρ_0 − Σ_m p(H_m) (λ_m · max_error_m + μ_m · max_mse_m)      over λ, μ ≥ 0 and free ρ
    subject to  ρ_n(t) ≤ D_m(t)                  one `stop` row per state and hypothesis
                ρ_n(t) ≤ cost + Σ P ρ_{n+1}      one `cont` row per state before the horizon

The dual of a row is the probability of visiting its state and taking its action.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class LinearProgram:
    """Maximise objective · x subject to matrix · x ≤ upper. The coefficients' columns come first, then the ρ.

    Attributes:
        hypotheses: M.
        coefficient: for each of the first columns, its place in (λ_0 … λ_{M−1}, μ_0 … μ_{M−1}).
        unit: the coefficient is this times the column's value.
        states: the chain's state of each ρ column; `count` is its n and `node` its number within its stage.
        row_column: for each row, which ρ it bounds, counted among the ρ; `row_action` is its action.
    """

    matrix: Any
    upper: Array
    objective: Array
    hypotheses: int
    coefficient: Array
    unit: Array
    states: Array
    count: Array
    node: Array
    row_column: Array
    row_action: Array

    def coefficient_labels(self) -> list[tuple[str, int]]:
        return [("lam" if j < self.hypotheses else "mu", j % self.hypotheses) for j in self.coefficient.tolist()]

    def state_labels(self) -> list[tuple[int, int]]:
        return list(zip(self.count.tolist(), self.node.tolist(), strict=True))

    def column_names(self) -> list[str]:
        coefficients = [f"{name}_{m}" for name, m in self.coefficient_labels()]
        return coefficients + [f"rho_{n}_{node}" for n, node in self.state_labels()]

    def row_names(self) -> list[str]:
        states = [f"{n}_{node}" for n, node in self.state_labels()]
        return [
            f"cont_{states[column]}" if action == self.hypotheses else f"stop_{states[column]}_{action}"
            for column, action in zip(self.row_column.tolist(), self.row_action.tolist(), strict=True)
        ]


class Basis(NamedTuple):
    """Which columns are basic, and which rows are tight (their slacks are not basic)."""

    basic_columns: Array
    tight_rows: Array


class Answer(NamedTuple):
    """What a solver claims: the columns' values, and the rows' duals with a positive sign."""

    primal: Array
    dual: Array
