"""Results as lines of text."""

from collections.abc import Sequence
from typing import Any

from jde_lp.support.wording import figure, grid_note, printable


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column is flush left, the others flush right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join([row[0] + pads[0], *(pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True))]))
    return lines


def of_design(design: Any) -> list[str]:
    fixed = design.fixed_samples
    saving = f", so this saves {1 - design.expected_samples / fixed:.0%}" if fixed else ""
    columns = (design.mse_given_correct, design.expected_samples_by_hypothesis, design.lam, design.mu)
    rows = [
        [h.name, *map(figure, (error, h.max_error, mse, h.max_mse, *rest))]
        for h, error, mse, *rest in zip(design.problem.hypotheses, design.error, design.mse, *columns, strict=True)
    ]
    how = design.method + (f", {design.solver}" if design.solver else "")
    verdict = "Certified optimal" if design.certified else "Near the optimum"
    lines = [
        f"E[τ] = {design.expected_samples:.6g} samples on average, at most {design.problem.looks[-1]}.",
        f"A test of fixed size needs {fixed}{saving}.",
        "",
        *table(["hypothesis", "error α", "limit", "MSE β", "limit", "β if correct", "E[τ|H]", "λ", "μ"], rows),
        "",
        f"{verdict} ({how}): lower bound {design.lower_bound:.6g}, gap {design.gap:.1e}; {grid_note(design)}.",
    ]
    if design.randomised:
        lines.append("The rule flips a coin at a few values of the statistic; --deterministic avoids that.")
    return lines + warnings_of(design.warnings)


def warnings_of(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def of_simulation(simulation: Any, design: Any, title: str) -> list[str]:
    rows = [
        [
            hypothesis.name,
            _estimate(simulation.error[m], simulation.error_se[m]),
            figure(hypothesis.max_error),
            _estimate(simulation.mse[m], simulation.mse_se[m]),
            figure(hypothesis.max_mse),
            _estimate(simulation.expected_samples_by_hypothesis[m], simulation.expected_samples_by_hypothesis_se[m]),
        ]
        for m, hypothesis in enumerate(design.problem.hypotheses)
    ]
    head = f"{title}: E[τ] = {_estimate(simulation.expected_samples, simulation.expected_samples_se)}"
    return ["", head, *table(["hypothesis", "error α", "limit", "MSE β", "limit", "E[τ|H]"], rows)]


def _estimate(value: float, standard_error: float) -> str:
    return f"{figure(value)} ± {figure(standard_error, 2)}"


def of_sweep(result: Any) -> list[str]:
    def note(row: dict[str, Any]) -> str:
        if row["status"] == "infeasible":
            return f"limits × {row['factor']:.4g}"
        return f"{len(row['warnings'])} warning(s)" if row["warnings"] else ""

    rows = [
        [*(figure(row[key], 6) for key in result.varied), row["status"], figure(row["expected_samples"], 6), note(row)]
        for row in result.rows
    ]
    failures = [f"Failed: {row['warnings'][0]}" for row in result.rows if row["status"] == "failed"]
    return table([*result.varied, "status", "E[τ]", ""], rows) + list(dict.fromkeys(failures))
