"""A linear program as sparse arrays with names, and what solvers take and give beside it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class LinearProgram:
    """Maximise objective · x subject to matrix · x ≤ upper. The coefficients' columns come first, then the ρ.

    Attributes:
        decisions: M.
        labels: of the coefficients' columns, as (name, index).
        coefficient: for each of those columns, its place among the chain's coefficients.
        unit: the coefficient is this times the column's value.
        states: the chain's state of each ρ column; `count` is its n and `node` its number within its stage.
        row_column: for each row, which ρ it bounds, counted among the ρ; `row_action` is its action. With several
            objectives, one more row follows these and bounds the sum of their weights.
    """

    matrix: Any
    upper: Array
    objective: Array
    decisions: int
    labels: list[tuple[str, tuple[int, ...]]]
    coefficient: Array
    unit: Array
    states: Array
    count: Array
    node: Array
    row_column: Array
    row_action: Array

    @property
    def has_weights(self) -> bool:
        return len(self.upper) > len(self.row_column)

    def state_labels(self) -> list[tuple[int, int]]:
        return list(zip(self.count.tolist(), self.node.tolist(), strict=True))

    def column_names(self) -> list[str]:
        coefficients = [column_name(label) for label in self.labels]
        return coefficients + [f"rho_{n}_{node}" for n, node in self.state_labels()]

    def row_names(self) -> list[str]:
        states = [f"{n}_{node}" for n, node in self.state_labels()]
        return [
            f"cont_{states[column]}" if action == self.decisions else f"stop_{states[column]}_{action}"
            for column, action in zip(self.row_column.tolist(), self.row_action.tolist(), strict=True)
        ] + ["weights"] * self.has_weights


def column_name(label: tuple[str, tuple[int, ...]]) -> str:
    return "_".join([label[0], *map(str, label[1])])


class Basis(NamedTuple):
    """Which columns are basic, and which rows are tight (their slacks are not basic)."""

    basic_columns: Array
    tight_rows: Array


class Answer(NamedTuple):
    """What a solver claims: the columns' values, and the rows' duals with a positive sign."""

    primal: Array
    dual: Array
