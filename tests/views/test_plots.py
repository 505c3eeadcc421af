"""The pictures show what the rule does, where runs really go."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jde_lp
from jde_lp.views.plots.rulers import Ruler, roundest


def painted(axes, x, y):
    """The action shown at each point; −1 where nothing is."""
    mesh = axes.collections[0]
    corners, actions = mesh.get_coordinates(), np.pad(mesh.get_array().filled(-1), 1, constant_values=-1)
    return actions[np.searchsorted(corners[:, 0, 1], y), np.searchsorted(corners[0, :, 0], x)]


def path_in(figure, panel=0):
    return figure.axes[panel].lines[-1].get_xydata()


@pytest.mark.parametrize(
    ("name", "draw", "height", "step"),
    [
        ("lots", lambda rng, size: rng.binomial(1, 0.09, size), lambda total, n: total, 1),
        ("lots", lambda rng, size: rng.binomial(1, 0.01, size), lambda total, n: total, 1),
        ("long", lambda rng, size: rng.binomial(50, 0.51, size), lambda total, n: total - 25 * n, 1),
        ("uneven", lambda rng, size: rng.normal(0.5, 1, size), lambda total, n: total / n, 1),
        ("exposure", lambda rng, size: rng.poisson(0.3, size), lambda total, n: total, 0.1),
    ],
)
def test_runs_end_in_view_and_on_the_colour_of_their_decision(made, name, draw, height, step):
    design = made(name)
    x = draw(np.random.default_rng(1), (2000, design.problem.horizon))
    runs = design.apply(x, seed=0)
    n = runs["samples"].to_numpy()
    y = height(x.cumsum(axis=1)[np.arange(len(x)), n - 1], n)
    axes = design.plot(baseline=False).axes[0]
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    assert ((left < step * n) & (step * n < right) & (bottom < y) & (y < top)).mean() > 0.995
    assert (painted(axes, step * n, y) == runs["decision"]).mean() > 0.97  # a coin's cell has several


def test_a_coin_shares_its_cell_by_its_chances(made):
    table, axes = made("worst").boundaries(), made("worst").plot().axes[0]
    coins = table[(table["probability"] < 1) & (table["action"] == "stop") & (table["n"] > 0)]
    assert len(coins)
    for row in coins.itertuples():
        shown = painted(axes, row.n, max(row.low, 0) + np.linspace(-0.49, 0.49, 99))
        assert (shown == row.decision).mean() == pytest.approx(row.probability, abs=0.04)


def test_nothing_stops_between_uneven_looks(made):
    axes = made("uneven").plot().axes[0]
    n = np.arange(1, 31)
    assert n[painted(axes, n, np.full(30, 0.95 * axes.get_ylim()[1])) == 1].tolist() == [6, 20, 30]
    assert axes.get_xticks().tolist() == [4, 6, 20, 30]
    bars = made("uneven").plot("run-length").axes[0].patches[0].get_data()
    assert (bars.edges[::2] + bars.edges[1::2]) / 2 == pytest.approx([4, 6, 20, 30])
    assert bars.values[::2] == pytest.approx(made("uneven").run_lengths()["overall"][1:])


def test_pooled_bars_lose_no_run(made):
    assert made("long").plot("run-length").axes[0].patches[0].get_data().values.sum() == pytest.approx(1)


def test_a_path_of_pairs_is_their_t_statistic(made):
    x = np.array([[1, 1.4], [2, 2.9], [3, 3.2]])
    path = path_in(made("t").plot(path=x))
    assert path[1:, 1] == pytest.approx([stats.ttest_ind(x[:n, 1], x[:n, 0]).statistic for n in (2, 3)])
    with pytest.raises(jde_lp.InputError, match="pairs"):
        made("t").plot(path=[1, 2, 3])


def test_a_path_of_two_counts_ends_in_the_region_of_its_decision(made):
    design, monitor = made("arms"), made("arms").monitor(seed=0)
    while not monitor.feed((0, 1)):
        pass
    n = monitor.state.samples
    figure = design.plot(path=monitor, looks=[n])
    assert path_in(figure).tolist() == [[0, count] for count in range(1, n + 1)]
    assert painted(figure.axes[0], 0, n) == monitor.state.decision == 1
    assert [len(axes.lines) for axes in design.plot(path=monitor).axes] == [look <= n for look in (4, 8, 12)]


def test_a_monitor_that_took_totals_has_a_path(made, tmp_path):
    design, rows = made("lots"), pd.DataFrame({"bad": [1, 0], "seen": [20, 15]})
    outcome = design.run(rows, "bad", trials="seen", seed=3, save=tmp_path / "m.json")
    path = path_in(design.plot(path=design.resume(tmp_path / "m.json")))
    assert path[:, 0].tolist() == list(range(1, outcome.samples + 1))
    assert path[[19, -1], 1].tolist() == [1, 1]


def test_the_characteristics_show_regions_and_limits(made):
    decisions, samples, _ = made("worst").plot("characteristics").axes
    ends = np.array([[patch.get_x(), patch.get_x() + patch.get_width()] for patch in decisions.patches])
    assert [ends[0, 1], ends[1, 0]] == pytest.approx([0.2, 0.6])
    accept_low, accept_high, *limits = (line.get_xydata() for line in decisions.lines)
    assert [limits[0][-1].tolist(), limits[1][0].tolist()] == [[0.2, 0.9], [0.6, 0.8]]
    assert [np.interp(0.2, *accept_low.T), np.interp(0.6, *accept_high.T)] == pytest.approx([0.9, 0.8], abs=0.003)
    assert samples.lines[1].get_ydata() == pytest.approx([samples.lines[0].get_ydata().max()], rel=0.005)


def test_an_average_limit_is_not_drawn_as_a_bound(made):
    decisions = made("rivals").plot("characteristics").axes[0]
    heights = {line.get_ydata()[0] for line in decisions.lines[3:] if line.get_transform() is decisions.transData}
    assert heights == {0.01, 0.8}


def test_ticks_are_round_and_within_their_axis():
    assert [roundest(0.0217, 0.0226), roundest(-130, -70), roundest(-1, 3)] == [0.022, -100, 0]
    rng = np.random.default_rng(0)
    for scale in ("log", "sqrt", "asinh") * 20:
        low = 10 ** rng.uniform(-9, 9)
        ruler = Ruler(low, low * (1 + 10 ** rng.uniform(-4, 4)), scale, centre=low, width=low / 10)
        shares = ruler.share_of(ruler._ticks(False, 9))
        assert len(shares) >= 3
        assert np.diff(np.r_[0, shares, 1]).min() >= 0
