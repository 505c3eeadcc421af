"""Results as lines of text. The views load NumPy, so they are imported on first use."""

from collections.abc import Sequence
from typing import Any

from jde_lp.support.wording import figure
from jde_lp.views.plain_text import paragraph, table


def of_design(result: Any) -> list[str]:
    from jde_lp.api.result import record_of
    from jde_lp.views import phrases, remarks, sheets
    from jde_lp.views.baseline_curves import baseline_notes, baseline_sheet
    from jde_lp.views.costs import cost_sentence, size_sentences
    from jde_lp.views.rule.pages import as_lines
    from jde_lp.views.rule.table import SUMMARY_ROWS, rule_table

    design = record_of(result)
    rule = rule_table(design, SUMMARY_ROWS)
    lines = [
        *paragraph(cost_sentence(design)),
        "",
        *as_lines(rule),
        *["See also jde-lp rule and jde-lp boundaries."] * bool(rule.rows and rule.omissions),
        "",
        *([*paragraph(*plan), ""] if (plan := [*size_sentences(design), *phrases.plan_sentences(design)]) else []),
        *table(*sheets.limits_sheet(design)),
        *paragraph(*remarks.limit_notes(design)),
        "",
        *table(*sheets.hypotheses_sheet(design)),
        *paragraph(*remarks.average_caveat(design)),
        "",
        *([*table(*sheet), *baseline_notes(sheet), ""] if (sheet := baseline_sheet(design)) else []),
        *paragraph(*remarks.optimality_sentences(design)),
    ]
    if design.randomised:
        lines.append("The rule flips a coin at a few values of the statistic; --deterministic avoids that.")
    return lines + warnings_of(design.warnings)


def warnings_of(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def of_simulation(simulation: Any, design: Any, calculated: list[dict[str, Any] | None], threshold: str) -> list[str]:
    """`calculated` has the design's own figures at each θ that was asked for."""
    from jde_lp.model.losses.timed import timed_losses
    from jde_lp.model.problem import objective_of
    from jde_lp.views import phrases, remarks, sheets
    from jde_lp.views.units import unit_of

    problem, unit, msprt = design.problem, unit_of(design.problem), simulation.baseline
    sampling = ", importance sampling" if simulation.importance_sampling else ""
    lines = [
        f"{simulation.runs:,} runs, seed {simulation.seed}{sampling}; ± is one standard error.",
        *paragraph(f"E[τ] is in {unit.plural} {phrases.objective_in_words(design)}."),
    ]
    tests = {"simulated": simulation} | ({"MSPRT": msprt} if msprt else {})
    titles = [f"This design (calculated {figure(unit.of(design.expected_samples))})", f"MSPRT at log({threshold})"]
    for title, test in zip(titles, tests.values(), strict=False):
        length = sheets.estimate(unit.of(test.expected_samples), unit.of(test.expected_samples_se))
        lines += ["", f"{title}: E[τ] = {length}", *table(*sheets.simulated_hypotheses_sheet(problem, test))]
    others = {objective_of(problem).loss: "objective_value"} | {own: key for key, own in timed_losses(problem).items()}
    others = {loss: key for loss, key in others.items() if not loss.accrues}
    lines += [""] * bool(others)
    for loss, key in others.items():
        seen = sheets.estimate(getattr(simulation, key), getattr(simulation, f"{key}_se"))
        lines.append(f"{loss.in_words(problem.names)} = {seen} (calculated {figure(getattr(design, key))})")
    lines += ["", *table(*sheets.simulated_limits_sheet(design, tests))]
    lines += paragraph(*remarks.simulation_notes(design, bool(msprt)))
    if calculated:
        lines += ["", *table(*sheets.theta_sheet(problem, calculated, tests))]
    if msprt:
        lines += ["", f"A test of fixed size needs {unit.text(design.fixed_samples)} {unit.plural}."]
    return lines + warnings_of(design.warnings)


def of_sweep(result: Any) -> list[str]:
    from jde_lp.designing.record import swept_problem
    from jde_lp.views.units import unit_of

    unit = unit_of(swept_problem(result))
    in_exposure = bool(unit.exposure) and "horizon" in result.varied

    def cells(row: dict[str, Any]) -> list[str]:
        note = f"{len(row['warnings'])} warning(s)" if row["warnings"] else ""
        return [
            *(figure(row[key], 6) for key in result.varied),
            *([unit.text(row["horizon"])] if in_exposure else []),
            row["status"],
            *([figure(row["objective_value"], 6)] if "objective_value" in row else []),
            figure(unit.of(row["expected_samples"]), 6),
            f"limits × {row['factor']:.4g}" if row["status"] == "infeasible" else note,
        ]

    header = [
        *result.varied,
        *["exposure"] * in_exposure,
        "status",
        *["objective"] * ("objective_value" in result.rows[0]),
    ]
    header += ["E[exposure]" if unit.exposure else "E[τ]", ""]
    failures = [f"Failed: {row['warnings'][0]}" for row in result.rows if row["status"] == "failed"]
    return table(header, [cells(row) for row in result.rows]) + list(dict.fromkeys(failures))
