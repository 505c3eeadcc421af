"""The run length, the operating characteristics and a sweep's trade-off."""

from matplotlib.figure import Figure

from jde_lp.designing.record import Record, SweepRows
from jde_lp.families.dynamics import dynamics_of
from jde_lp.views.characteristics import operating_characteristics
from jde_lp.views.plots.style import INK, colours, last_likely_look, legend_below, literal
from jde_lp.views.tables import run_length_quantiles, run_lengths, sweep_table


def draw_run_length(figure: Figure, design: Record) -> None:
    table = run_lengths(design).iloc[: last_likely_look(design) + 1]
    figure.set_size_inches(9, 3.6)
    mass, cumulative = figure.subplots(1, 2)
    mass.fill_between(table.index, table["overall"], step="mid", color="#8a96a8", linewidth=0)
    for row, (level, n) in enumerate(run_length_quantiles(design, [0.5, 0.95, 0.99])["overall"].items()):
        mass.axvline(n, color=INK, linewidth=0.8, linestyle="dotted")
        mass.text(n, 0.98 - 0.08 * row, f" {level:.0%}: {n}", transform=mass.get_xaxis_transform(), va="top")
    for name, colour in zip(table, [INK, *colours(len(design.problem.names))], strict=True):
        cumulative.step(table.index, table[name].cumsum(), where="post", color=colour, label=literal(name))
    mass.set(xlabel="observations n", ylabel="P(stops at n)", ylim=(0, None))
    cumulative.set(xlabel="observations n", ylabel="P(has stopped by n)")
    cumulative.legend(loc="lower right")


def draw_characteristics(figure: Figure, design: Record) -> None:
    table, names = operating_characteristics(design, None, 4000, 0), design.problem.names
    figure.set_size_inches(9, 3.6)
    panels = decisions, samples, mse = figure.subplots(1, 3, sharex=True)
    for name, colour in zip(names, colours(len(names)), strict=True):
        if "hypothesis" in table:
            own = table[table["hypothesis"] == name]
            decisions.plot(own["theta"], own[f"accept {name}"], color=colour, label=literal(f"given {name}"))
            samples.plot(own["theta"], own["expected_samples"], color=colour)
            mse.plot(own["theta"], own["mse"], color=colour)
        else:
            decisions.plot(table["theta"], table[f"accept {name}"], color=colour, label=literal(f"accept {name}"))
    if "hypothesis" not in table:
        samples.plot(table["theta"], table["expected_samples"], color=INK)
        mse.plot(table["theta"], table["mse"], color=INK)
    first = "P(correct decision)" if "hypothesis" in table else "P(decision)"
    scale = "log" if dynamics_of(design.problem).scale_parameter else "linear"
    for axes, label in zip(panels, (first, "samples on average", "MSE, whatever the decision"), strict=True):
        axes.set(xlabel=f"true {design.problem.likelihood.parameter}", ylabel=label, xscale=scale, ylim=(0, None))
        if scale == "linear":
            axes.locator_params(axis="x", nbins=4)
        else:
            axes.tick_params(axis="x", which="minor", labelbottom=False)
    legend_below(figure, list(decisions.get_lines()))


def draw_sweep(figure: Figure, result: SweepRows) -> None:
    table = sweep_table(result)
    across = max(result.varied, key=lambda key: table[key].nunique())
    others = [key for key in result.varied if key != across]
    figure.set_size_inches(7, 4.2)
    axes = figure.subplots()
    groups = list(table.groupby(others)) if others else [((), table)]
    for (values, rows), colour in zip(groups, colours(len(groups)), strict=True):
        label = ", ".join(f"{key} = {value:g}" for key, value in zip(others, values, strict=True))
        rows = rows.sort_values(across)
        axes.plot(rows[across], rows["expected_samples"], "o-", color=colour, markersize=4, label=label or "optimum")
    infeasible = table.loc[table["status"] == "infeasible", across]
    if len(infeasible):
        place = axes.get_xaxis_transform()
        axes.plot(infeasible, [0.03] * len(infeasible), "x", color="#b3202c", transform=place, label="infeasible")
    wide = table[across].max() > 20 * table[across].min()
    axes.set(xlabel=across, ylabel="samples on average", xscale="log" if wide else "linear")
    axes.legend()
