"""Designs on paths, against the grid's optimum and against raw data."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import problem_of
from families.own_families import Antennas, Shift, shift_problem
from scipy import stats

import jde_lp
from jde_lp.designing.paths.symmetry import Symmetry

SYMBOLS = [1, 1j, -1, -1j]


def psk(means=SYMBOLS, horizon=8, **keywords):
    rows = [(stats.invgamma(6, scale=5), 0.1, 0.13)] * len(means)
    return problem_of(jde_lp.NormalVariance(), horizon, *rows, means=means, **keywords)


@pytest.fixture(scope="module")
def qpsk():
    return jde_lp.design(psk())


@pytest.fixture(scope="module")
def antennas():
    return jde_lp.design(shift_problem(Antennas(), horizon=10))


def received(problem, m, runs):
    rng, hypothesis = np.random.default_rng(m), problem.hypotheses[m]
    theta, noise = hypothesis.prior.sample(rng, runs), rng.standard_normal((runs, problem.horizon, 2)) @ [1, 1j]
    return theta, hypothesis.mean + np.sqrt(theta / 2)[:, None] * noise


def test_the_figures_hold_on_raw_complex_data(qpsk):
    figures, (theta, x) = qpsk.to_dict(), received(qpsk.problem, 1, 60_000)
    runs = qpsk.apply(x)
    losses = {"error": runs.decision != 1, "mse": (runs.decision == 1) * (runs.estimate - theta) ** 2}
    for name, loss in losses.items():
        assert abs(loss.mean() - figures[name][1]) < 4 * np.hypot(loss.sem(), figures[f"{name}_se"][1])
    assert runs.samples.mean() == pytest.approx(qpsk.expected_samples, rel=0.01)
    assert qpsk.run_lengths().iloc[:, -1].to_numpy() @ np.arange(9) == pytest.approx(qpsk.expected_samples)
    assert all(limit["value"] + 2.5 * limit["value_se"] <= 1.03 * limit["bound"] for limit in qpsk.limits)
    assert (qpsk.method, qpsk.certified, qpsk.lower_bound, qpsk.solver) == ("paths", False, 0, None)


def test_vectors_on_paths_come_near_the_grids_optimum_for_their_mean(antennas):
    twin = jde_lp.design(shift_problem(jde_lp.NormalMean(1), horizon=10))
    assert antennas.expected_samples == pytest.approx(twin.expected_samples, rel=0.02)


def test_a_stored_design_runs_on_vectors_in_every_way(antennas, tmp_path):
    antennas.save(tmp_path / "design.npz")
    loaded = jde_lp.load_design(tmp_path / "design.npz", family=Antennas())
    x = 1.2 + np.sqrt(3) * np.random.default_rng(0).standard_normal((50, 10, 3))
    runs = antennas.apply(x)
    assert loaded.to_dict() == antennas.to_dict()
    assert loaded.apply(x).equals(runs) and pickle.loads(pickle.dumps(antennas)).apply(x).equals(runs)
    longest = runs.samples.argmax()
    monitor = antennas.monitor(seed=0)
    monitor.update(x[longest, 0])
    monitor.save(tmp_path / "test.json")
    monitor = loaded.resume(tmp_path / "test.json")
    state = [monitor.update(vector) for vector in x[longest, 1:]][-1]
    for seen in (state, loaded.run(pd.DataFrame(x[longest], columns=[*"abc"]), [*"abc"])):
        assert [seen.samples, seen.decision, seen.estimate] == pytest.approx(runs.iloc[longest].tolist())


def test_a_run_that_is_too_short_can_be_left_open(qpsk):
    x = received(qpsk.problem, 0, 300)[1]
    whole, lengths = qpsk.apply(x), np.arange(300) % 7
    cut = qpsk.apply(np.where(np.arange(6) < lengths[:, None], x[:, :6], np.nan), allow_open=True)
    is_open = whole.samples > lengths
    assert 0 < is_open.mean() < 1
    assert cut[~is_open].to_numpy() == pytest.approx(whole[~is_open].to_numpy(), rel=1e-5)
    assert (cut.decision[is_open] == -1).all() and cut.estimate[is_open].isna().all()
    assert (cut.samples == np.minimum(whole.samples, lengths)).all()
    with pytest.raises(jde_lp.InputError, match="allow_open"):
        qpsk.apply(x[:, :2])


def test_the_commands_take_a_design_on_paths_or_say_why_not(qpsk, cli, tmp_path):
    qpsk.save(tmp_path / "d.npz")
    x = received(qpsk.problem, 2, 1)[1]
    (tmp_path / "x.csv").write_text("x\n" + "".join(f"{z.real}{z.imag:+}i\n" for z in x[0]))
    assert cli("run", "d.npz", "x.csv", "--json")["samples"] == qpsk.apply(x).samples[0]
    assert cli("simulate", "d.npz", "--runs", 2000, "--json")["expected_samples"] == pytest.approx(
        qpsk.expected_samples, rel=0.05
    )
    cli("report", "d.npz", "-o", "report.html", "--runs", 500)
    assert "fresh paths" in (tmp_path / "report.html").read_text(encoding="utf-8")
    drawn = qpsk.plot(path=x[0]).axes[1].lines[0].get_ydata()
    assert drawn[-1] == pytest.approx(qpsk.apply(x).estimate[0])
    for refused in (["boundaries"], ["deploy", "-o", "rule.h"]):
        assert "paths" in cli(refused[0], "d.npz", *refused[1:], code=2)
    for refused in (["export", "qpsk", "-o", "lp.mps"], ["design", "qpsk", "--method", "lp"]):
        assert "three components" in cli(*refused, code=2)


def with_absolute_errors():
    problem = shift_problem(jde_lp.NormalMean(1))
    return replace(problem, hypotheses=[replace(h, max_mse=None, max_mae=0.3) for h in problem.hypotheses])


@pytest.mark.parametrize(
    "use",
    [
        lambda design: design.regions(1),
        lambda design: design.replan([1, 8], 1),
        lambda design: jde_lp.warm_start(design.problem),
        lambda design: jde_lp.design(design.problem, start=design),
        lambda design: jde_lp.design(design.problem, solver="cbc"),
        lambda design: jde_lp.design(replace(design.problem, binding=False)),
        lambda design: jde_lp.design(with_absolute_errors(), method="paths"),
        lambda design: jde_lp.design(jde_lp.load_problem("phase_two"), method="paths"),
        lambda design: jde_lp.design(jde_lp.load_problem("two_arms"), method="paths"),
        lambda design: jde_lp.design(problem_of(jde_lp.NormalMean(1), 200, (0, 1e-8), (1, 0.1)), method="paths"),
    ],
)
def test_what_paths_cannot_do_is_refused(qpsk, use):
    with pytest.raises(jde_lp.InputError, match="paths"):
        use(qpsk)


def test_a_sweep_designs_each_point_on_paths(qpsk):
    short, full = jde_lp.sweep(qpsk.problem, horizon=[1, 8]).rows
    assert short["status"] == "infeasible" and full["expected_samples"] == qpsk.expected_samples


def test_only_true_symmetries_are_used():
    square = psk([a + 1j * b for a in (-3, -1, 1, 3) for b in (-3, -1, 1, 3)])
    assert np.bincount(Symmetry(square, True).groups).tolist() == [4, 8, 4]
    assert Symmetry(psk([1, 1j, -1, -1.01j]), True).groups.tolist() == [0, 1, 0, 2]
    paired = [replace(h, max_error_to={f"h{(m + 2) % 4}": 0.01}) for m, h in enumerate(psk().hypotheses)]
    assert Symmetry(replace(psk(), hypotheses=paired), True).groups.tolist() == [0, 1, 2, 3]
    for change in ({"max_error": 0.05}, {"probability": 2}, {"accept_early": False}, {"prior": stats.invgamma(7)}):
        first, *others = psk().hypotheses
        problem = replace(psk(), hypotheses=[replace(first, **change), *others])
        assert Symmetry(problem, True).groups.tolist() == [0, 1, 2, 1]


def test_limits_of_ones_own_hold_for_counts():
    problem = problem_of(jde_lp.Bernoulli(), 6, (0.2, 0.15), (0.7, 0.25))
    problem = replace(problem, limits=[jde_lp.Limit(of="longer", than=3, under="h0", max=0.3)])
    x = np.indices([2] * 6).reshape(6, -1).T
    runs = (design := jde_lp.design(problem, method="paths", seed=3)).apply(x)
    low, high = (np.where(x, rate, 1 - rate).prod(axis=1) for rate in (0.2, 0.7))
    real = low @ (runs.decision == 1), high @ (runs.decision == 0), low @ (runs.samples > 3)
    assert (real <= 1.03 * np.array([0.15, 0.25, 0.3])).all()
    assert [limit["value"] for limit in design.limits] == pytest.approx(real, abs=0.005)


def test_a_tail_that_paths_cannot_average_gets_a_warning():
    rows = [(stats.invgamma(2.1, scale=0.9), 0.2, 20)] * 2
    design = jde_lp.design(problem_of(jde_lp.NormalVariance(), 2, *rows, means=[-1, 1]), method="paths")
    assert "uncovered_tail" in [warning.code for warning in design.warnings]


def test_a_design_with_findings_is_not_certified(tmp_path):
    design = jde_lp.design(shift_problem(family := Shift("predictive"), horizon=12, grid=jde_lp.Grid(points=60)))
    design.save(tmp_path / "design.npz")
    assert not design.certified and not jde_lp.load_design(tmp_path / "design.npz", family=family).certified
    assert "predictive" in design.warnings[0]
    with pytest.raises(jde_lp.InfeasibleError, match="check the family"):
        jde_lp.design(shift_problem(family, horizon=2))
