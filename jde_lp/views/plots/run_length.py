"""How long the test takes."""

import numpy as np
from matplotlib.figure import Figure

from jde_lp.designing.record import Record
from jde_lp.views.plots.style import GREY, INK, NOTABLE, colours, literal
from jde_lp.views.plots.timeline import Timeline
from jde_lp.views.tables import sample_quantiles, stop_chances

_MOST_BARS = 200  # more looks are pooled, or the few at which a count can stop would make a comb
_FEW_BARS = 12  # so few are labelled, and a quantile's line would only hide in its bar
_MARKED = (0.5, 0.95, 0.99)  # the usual run, and the long ones that a budget must allow for


def draw_run_length(figure: Figure, design: Record) -> None:
    timeline = Timeline.of(design)
    unit, ended = timeline.unit, stop_chances(design).iloc[: len(timeline.counts)].cumsum()
    figure.set_size_inches(9, 3.6)
    mass, cumulative = figure.subplots(1, 2)
    looks, sides = timeline.columns(_MOST_BARS)
    chances = np.diff(ended["overall"].to_numpy()[np.r_[0, looks]])
    if pooled := len(looks) < len(timeline.counts) - 1:
        ends = unit.of(timeline.counts[np.r_[0, looks]] + 0.5)
        sides = np.c_[np.maximum(ends[:-1], unit.of(timeline.counts[np.r_[0, looks[:-1]] + 1] - 0.5)), ends[1:]]
    heights = np.c_[chances, np.zeros(len(chances))].ravel()[:-1]
    mass.stairs(heights, sides.ravel(), fill=True, color=GREY, linewidth=0)
    quantiles = sample_quantiles(design, _MARKED)["overall"]
    if len(looks) > _FEW_BARS:
        mass.vlines(unit.of(quantiles), 0, 1, INK, "dotted", linewidth=0.8, transform=mass.get_xaxis_transform())
    at_once = [f"{ended['overall'].iloc[0]:.1%} at once"] * bool(ended["overall"].iloc[0] >= NOTABLE)
    marks = [*at_once, *(f"{level:.0%} by {unit.text(n)}" for level, n in quantiles.items())]
    mass.set_title(",  ".join(marks), fontsize="medium" if timeline.last < 1e6 else "small")
    hypotheses = design.problem.hypotheses
    own = [colour for colour, h in zip(colours(len(hypotheses)), hypotheses, strict=True) if h.spans]
    for name, colour in zip(ended, [INK, *own], strict=True):
        cumulative.step(unit.of(ended.index), ended[name], where="post", color=colour, label=literal(name))
    mass.set(ylabel="P(stops within the bar)" if pooled else "P(stops at this look)", ylim=(0, None))
    cumulative.set(ylabel="P(has stopped)", ylim=(0, 1.02))
    for axes in (mass, cumulative):
        timeline.apply(axes, panels=2)
    halfway = ended[unit.of(ended.index) <= timeline.ruler.at(0.5)].iloc[-1]
    cumulative.legend(loc="lower right" if halfway.min() > 0.4 else "upper left")
