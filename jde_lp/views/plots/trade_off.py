"""A sweep's optimum against what was varied."""

from matplotlib.figure import Figure

from jde_lp.designing.record import SweepRows, swept_problem
from jde_lp.model.problem import objective_of
from jde_lp.views.phrases import in_prose
from jde_lp.views.plots.style import colours, literal
from jde_lp.views.tables import sweep_table
from jde_lp.views.units import unit_of


def draw_sweep(figure: Figure, result: SweepRows) -> None:
    table, unit = sweep_table(result), unit_of(swept_problem(result))
    varied = ["exposure" if key == "horizon" and unit.exposure else key for key in result.varied]
    across = max(varied, key=lambda key: table[key].nunique())
    others = [key for key in varied if key != across]
    counts_samples, problem = "objective_value" not in table, swept_problem(result)
    minimised = (
        f"{unit.plural} on average" if counts_samples or not problem else in_prose(problem, objective_of(problem))
    )
    figure.set_size_inches(7, 4.2)
    axes = figure.subplots()
    groups = list(table.groupby(others)) if others else [((), table)]
    for (values, rows), colour in zip(groups, colours(len(groups)), strict=True):
        label = ", ".join(f"{_name(key)} = {value:g}" for key, value in zip(others, values, strict=True))
        rows = rows.sort_values(across)
        values = unit.of(rows["expected_samples"]) if counts_samples else rows["objective_value"]
        axes.plot(rows[across], values, "o-", color=colour, markersize=4, label=label or "optimum")
    infeasible = table.loc[table["status"] == "infeasible", across]
    if len(infeasible):
        place = axes.get_xaxis_transform()
        axes.plot(infeasible, [0.03] * len(infeasible), "x", color="#b3202c", transform=place, label="infeasible")
    wide = table[across].max() > 20 * table[across].min()
    axes.set(xlabel=_name(across), ylabel=literal(minimised), xscale="log" if wide else "linear")
    axes.legend()


def _name(column: str) -> str:
    return "exposure at the horizon" if column == "exposure" else column
