"""Two proportions against a linear program over all paths, exact recursions, quadrature and raw data."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import integrate, optimize, signal, stats

import jde_lp
from jde_lp import Hypothesis, InfeasibleError, InputError, Problem, TwoProportions
from jde_lp.dynamics import dynamics_of
from jde_lp.families.two_proportions.averages import Pairs, log_profile
from jde_lp.families.two_proportions.cells import cells_of, earlier_given_later, log_kernel
from jde_lp.model.measures import Measure
from jde_lp.running.inference.findings import findings_at_stop
from jde_lp.support.overlaps import overlaps


def trial(baseline, gap, errors=(0.05, 0.2), margin=0.0, own=None, certain=True, **schedule):
    no = Hypothesis("no", region=[-1, margin], max_error=errors[0], baseline=own)
    yes = Hypothesis("yes", region=[gap, 1], max_error=errors[1])
    likelihood = TwoProportions(baseline, baseline_is_certain=certain)
    return Problem(likelihood, [no, yes], min_samples=1, monotone=not certain, **schedule)


def with_prior():
    no = Hypothesis("no", 0.0, max_error=0.1)
    yes = Hypothesis("yes", stats.beta(2, 3, 0.2, 0.4), max_error=0.2, max_mse=0.008)
    return Problem(TwoProportions([0.2, 0.3]), [no, yes], looks=[10, 20, 36], mse_counts="always")


PROBLEMS = {
    "tiny": lambda: trial([0.2, 0.3], 0.55, (0.1, 0.2), own=[0, 1], looks=[2, 3, 5, 9]),
    "small": lambda: trial(0.3, 0.4, own=[0, 1], horizon=24, batch=6),
    "safe": lambda: trial(0.3, 0.4, certain=False, horizon=24, batch=6),
    "margin": lambda: trial(0.8, 0.05, margin=-0.2, own=[0.1, 1], looks=[20, 40, 60]),
    "prior": with_prior,
    "web": lambda: trial(0.1, 0.01, looks=[4000, 9000, 15000]),
}


@cache
def designed(name):
    return jde_lp.design(PROBLEMS[name]())


def endings(design, control, treatment):
    """For each look, the probability (decisions × a × b) of ending there, by convolution."""
    rule, looks = design._record.rule, design.problem.looks.tolist()
    table, going = np.r_[np.eye(rule.chances.shape[1]), rule.chances], np.ones((1, 1))
    for before, n, regions in zip(looks, looks[1:], rule.regions[1:], strict=False):
        steps = [stats.binom.pmf(np.arange(n - before + 1), n - before, rate) for rate in (control, treatment)]
        arrived = signal.convolve(going, np.outer(*steps))
        chances = table.T[:, regions.choose(np.indices(arrived.shape).reshape(2, -1))].reshape(-1, *arrived.shape)
        going = arrived * chances[-1]
        yield n, arrived * chances[:-1]


def accepted(design, control, theta):
    return sum(ended.sum(axis=(1, 2)) for _, ended in endings(design, control, control + theta))


def findings(design, n, a, b, decision):
    return findings_at_stop(design.problem, design._record.rule, n, np.array([[a], [b]], dtype=float), decision)[:2]


def raw_data(design, control, theta, runs, seed=0):
    rates = np.c_[np.broadcast_to(control, runs), np.broadcast_to(control + theta, runs)]
    return np.random.default_rng(seed).random((runs, design.problem.horizon, 2)) < rates[:, None]


def test_the_unrestricted_reference_value():
    design = jde_lp.design(trial(0.3, 0.2, (0.025, 0.1), own=[0, 1], horizon=130, batch=10))
    assert design.expected_samples == pytest.approx(67.792, rel=2e-4)
    assert design.certified
    assert (design.grid_error, design.warnings) == (0, [])


def test_the_optimum_is_that_of_a_linear_program_over_all_paths():
    """Its variables are the shares of the paths to (n, a, b) that get there and take each action."""
    looks = [2, 3, 5, 9]
    states = np.array([(n, a, b) for n in looks for a, b in product(range(n + 1), repeat=2)])
    n, a, b = states.T
    step, before = (np.select([n == look for look in looks], values) for values in ([1, 2, 4, 0], [0, 2, 3, 5]))
    ways = [stats.hypergeom.pmf(count, n[:, None], count[:, None], n) for count in (a, b)]
    inflow = np.where(before[:, None] == n, ways[0] * ways[1], 0)
    flow = np.c_[np.eye(len(n)), np.eye(len(n)), np.eye(len(n)) - inflow]

    def law(rates, theta):
        return stats.binom.pmf(a, n, rates[:, None]) * stats.binom.pmf(b, n, rates[:, None] + theta)

    null, rival = law(np.linspace(0, 1, 401), 0), law(np.linspace(0.2, 0.3, 41), 0.55)
    rates = 0.25 + 0.05 * (gauss := np.polynomial.legendre.leggauss(12))[0]
    effort = gauss[1] @ (law(rates, 0) + law(rates, 0.55)) / 4
    best = optimize.linprog(
        np.r_[effort * n, effort * n, 0 * n],
        np.r_[np.c_[0 * null, null, 0 * null], np.c_[rival, 0 * rival, 0 * rival]],
        np.r_[np.full(len(null), 0.1), np.full(len(rival), 0.2)],
        flow,
        (n == 2).astype(float),
        [(0, None)] * (2 * len(n)) + [(0, None if going else 0) for going in step],
    )
    assert designed("tiny").expected_samples == pytest.approx(best.fun, rel=2e-5)


@pytest.mark.parametrize("name", ["tiny", "small", "margin"])
def test_limits_hold_at_every_theta_and_baseline(name):
    design, rng = designed(name), np.random.default_rng(1)
    for m, (hypothesis, limit) in enumerate(zip(design.problem.hypotheses, design.limits, strict=True)):
        end = hypothesis.region[1 - m]
        assert accepted(design, limit["worst_baseline"], limit["worst_theta"])[1 - m] == pytest.approx(limit["value"])
        for control in rng.uniform(*(hypothesis.baseline or design.problem.likelihood.baseline), 20):
            for theta in (end, end + (2 * m - 1) * rng.random() ** 2):
                if 0 <= control + theta <= 1:
                    assert accepted(design, control, theta)[1 - m] <= hypothesis.max_error * (1 + 2e-6)


@pytest.mark.parametrize("control", [0.2, 0.267])
def test_a_priors_limits_hold_on_raw_data_at_each_baseline(control):
    design, runs = designed("prior"), 20_000
    theta = design.problem.hypotheses[1].prior.sample(np.random.default_rng(2), runs)
    result = design.apply(raw_data(design, control, theta, runs), seed=0)
    right = result.decision == 1
    for losses, bound in ((~right, 0.2), ((result.estimate - theta) ** 2 * right, 0.008)):
        assert losses.mean() <= bound + 3 * losses.std() / runs**0.5
    assert accepted(design, control, 0)[1] <= 0.1 * (1 + 2e-6)


def test_the_squared_error_at_a_baseline_is_that_of_the_reported_estimate():
    dynamics, prior = dynamics_of(with_prior()), stats.beta(2, 3, 0.2, 0.4)
    theta, rates = np.linspace(0.2, 0.6, 801), np.linspace(0.2, 0.3, 201)[:, None]
    joint = stats.binom.pmf(5, 36, rates) * stats.binom.pmf(25, 36, rates + theta) * prior.pdf(theta)
    posterior = integrate.simpson(joint, axis=0) / integrate.simpson(integrate.simpson(joint, axis=0))
    estimate, statistic = integrate.simpson(posterior * theta), np.array([[5.0], [25.0]])
    assert dynamics.estimate(36, statistic, np.array([1])) == pytest.approx(estimate, rel=1e-6)
    evidence, error = dynamics.weigh(np.array([36]), statistic, Measure(1, None, 0.3))
    assert np.exp(evidence) == pytest.approx(integrate.simpson(joint[-1], x=theta), rel=1e-6)
    squared = integrate.simpson(joint[-1] * (theta - estimate) ** 2) / integrate.simpson(joint[-1])
    assert error == pytest.approx(squared, rel=1e-5)
    ends = np.interp([0.025, 0.975], integrate.cumulative_trapezoid(posterior, initial=0), theta)
    assert dynamics.interval(36, statistic, 1, 0.95) == pytest.approx(ends, abs=1e-3)


@pytest.mark.parametrize("n", [3, 40, 3000])
@pytest.mark.parametrize(
    "prior",
    [
        stats.rv_histogram(([3, 0, 1], [0.1, 0.2, 0.45, 0.6]), density=False),
        stats.beta(0.3, 0.5, 0.1, 0.5),
        stats.truncnorm(-100, 100, 0.17, 1e-4),
    ],
    ids=["gap", "poles", "narrow"],
)
def test_awkward_priors_are_integrated(prior, n):
    hypotheses = [Hypothesis("no", 0.0, max_error=0.1), Hypothesis("yes", prior, max_error=0.1)]
    dynamics, count = dynamics_of(Problem(TwoProportions(0.3), hypotheses, horizon=n)), round(0.48 * n)
    theta = prior.ppf((np.arange(20_000) + 0.5) / 20_000)
    joint = stats.binom.pmf(count, n, 0.3 + theta) * stats.binom.pmf(n // 3, n, 0.3)
    evidence, mean, variance = dynamics.moments(n, np.array([[n // 3], [count]], dtype=float), 1)
    assert np.exp(evidence) == pytest.approx(joint.mean(), rel=1e-5)
    assert mean == pytest.approx(np.average(theta, weights=joint), rel=1e-5)
    assert variance == pytest.approx(np.average((theta - mean) ** 2, weights=joint), rel=1e-3)


def test_a_web_experiment_keeps_its_limits_on_cells_of_many_counts():
    design = designed("web")
    assert 0 < design.grid_error < 1e-3
    assert design.warnings == []
    seen = design.simulate(300_000, theta=[-0.05, -0.005, 0.02, 0.3])
    assert (seen.error <= np.array([0.05, 0.2]) * 1.01 + 3 * seen.error_se).all()
    assert seen.expected_samples == pytest.approx(design.expected_samples, rel=5e-3)
    exact = design.operating_characteristics([row["theta"] for row in seen.theta])
    assert exact["accept yes"].tolist() == pytest.approx([row["accept"][1] for row in seen.theta], abs=3e-4)
    assert exact["accept yes"].round(2).tolist() == [0, 0, 1, 1]


def test_the_test_stays_right_far_beyond_its_grid():
    problem = trial(0.2, 0.03, (0.001, 0.2), horizon=8000, batch=2000, objective=[0])
    late = replace(problem.hypotheses[1], accept_early=False)
    design = jde_lp.design(replace(problem, hypotheses=[problem.hypotheses[0], late]))
    assert design.operating_characteristics([-0.15, 0.7])["accept yes"].tolist() == pytest.approx([0, 1], abs=1e-3)


def test_cells_sum_a_smooth_law_and_lead_back_to_earlier_counts():
    earlier, later = cells_of(3000, 150, 1100, 20.0), cells_of(5000, 400, 1600, 30.0)
    assert len(set(earlier.widths)) > 3
    for rate in (0.1, 0.15, 0.25):
        back = earlier_given_later(3000, earlier, 5000, later.nodes)
        mass = back @ (later.weights * stats.norm.pdf(later.nodes, 5000 * rate + 100, 20))
        assert mass.sum() == pytest.approx(1, abs=2e-4)
        assert mass @ earlier.nodes / mass.sum() == pytest.approx(3000 * rate + 60, abs=0.02)


def test_the_profile_likelihood_is_the_greatest_within_its_ranges():
    rng = np.random.default_rng(3)
    for _ in range(30):
        counts, thetas = rng.integers(0, 13, (2, 1)) * 1.0, np.sort(rng.uniform(-0.3, 0.3, 2))
        baselines = rng.uniform(0, 0.4), rng.uniform(0.6, 1)
        rate, theta = np.linspace(*baselines, 300)[:, None], np.linspace(*thetas, 100)
        fits = log_kernel(12, counts[0], rate) + log_kernel(12, counts[1], rate + theta)
        best = fits[np.abs(rate + theta - 0.5) <= 0.5].max() - log_kernel(12, counts, counts / 12).sum()
        assert -1e-9 <= log_profile(Pairs.of(12, counts), [thetas], baselines)[0] - best < 0.1


def test_characteristics_average_over_the_baseline():
    design, (points, weights) = designed("tiny"), np.polynomial.legendre.leggauss(12)
    accept, samples, mse = np.zeros(3)
    for control, weight in zip(0.25 + 0.05 * points, weights / 2, strict=True):
        for n, ended in endings(design, control, control + 0.4):
            a, b = np.indices(ended.shape[1:])
            accept, samples = accept + weight * ended[1].sum(), samples + weight * n * ended.sum()
            mse += weight * (ended * ((b - a) / n - 0.4) ** 2).sum()
    row = design.operating_characteristics([0.4]).iloc[0]
    assert [row["accept yes"], row["expected_samples"], row["mse"]] == pytest.approx([accept, samples, mse])
    assert design.operating_characteristics().theta.between(-0.2, 0.7).all()
    with pytest.raises(InputError, match=r"-0\.2.*0\.7"):
        design.operating_characteristics([0.8])


@pytest.mark.parametrize("control", [0.05, 0.3])
def test_intervals_cover_and_p_values_are_valid_at_any_baseline(control):
    design = designed("safe")
    found = cache(lambda n, a, b, decision: findings(design, n, a, b, decision))
    coverage = []
    for theta in (0, 0.2, 0.35):
        covered = significant = 0.0
        for n, ended in endings(design, control, control + theta):
            for (decision, a, b), chance in np.ndenumerate(ended):
                if chance > 1e-5:
                    (low, high), p_value = found(n, a, b, decision)
                    covered += chance * (low <= theta <= high)
                    significant += chance * (theta == 0 and p_value <= 0.03)
                    assert not decision or p_value <= 0.05 + 2e-6
        coverage.append(covered)
        assert significant <= 0.03
    assert min(coverage) >= 0.945
    assert min(coverage) < 0.99 or control == 0.05  # so few successes leave the interval little choice


def test_the_interval_of_a_large_test_of_one_look_is_the_textbook_one():
    interval, p_value = findings(jde_lp.design(trial(0.1, 0.02, certain=False, looks=[4000])), 4000, 400, 470, 1)
    deviation = np.sqrt((0.1 * 0.9 + 0.1175 * 0.8825) / 4000)
    assert interval == pytest.approx(stats.norm.interval(0.95, 0.0175, deviation), abs=0.05 * deviation)
    assert p_value == pytest.approx(stats.norm.sf(0.0175 / deviation), rel=0.1)


@pytest.mark.parametrize("name", ["small", "web"])
def test_the_boundary_table_alone_reproduces_apply(name):
    design, rng, runs = designed(name), np.random.default_rng(4), 100 if name == "small" else 30
    control, theta = (rng.random(runs) * 0.6, 0.3) if name == "small" else (0.1, rng.normal(0.005, 0.01, runs))
    x, table = raw_data(design, control, theta, runs), design.boundaries().set_index(["n", "control"])
    compared = 0
    for counts, result in zip(x.cumsum(axis=1), design.apply(x, seed=0).itertuples(), strict=True):
        for n in design.problem.looks[1:]:
            rows, count = table.loc[[(n, counts[n - 1, 0])]], counts[n - 1, 1]
            rows = rows[(rows.low <= count) & (count < rows.high)]
            assert rows.probability.sum() == pytest.approx(1)
            if len(rows) > 1 or rows.action.item() == "stop":
                break
        if len(rows) == 1:  # no coin
            assert (n, rows.decision.item()) == (result.samples, result.decision)
            compared += 1
    assert compared > 0.8 * runs


def test_a_control_outside_the_baseline_gets_a_warning():
    dynamics = dynamics_of(PROBLEMS["small"]())
    assert dynamics.tally.warnings(30, np.array([[14.0], [20.0]])) == []
    for count in (1.0, 20.0):
        (warning,) = dynamics.tally.warnings(30, np.array([[count], [20.0]]))
        assert "'yes' (baseline 0.3)" in warning
        assert "'no'" not in warning


def test_a_saved_design_runs_as_before(tmp_path):
    design = designed("prior")
    design.save(tmp_path / "design.npz")
    x = raw_data(design, 0.25, 0.2, 200)
    assert jde_lp.load_design(tmp_path / "design.npz").apply(x, seed=1).equals(design.apply(x, seed=1))


@pytest.mark.parametrize(
    "options", [{"method": "full-lp"}, {"method": "gradient"}, {"deterministic": True}, {"start": "warm"}], ids=str
)
def test_every_method_finds_the_optimum(options):
    problem = PROBLEMS["tiny"]()
    design = jde_lp.design(problem, **({"start": jde_lp.warm_start(problem)} if "start" in options else options))
    tolerance = 0.05 if options in ({"method": "gradient"}, {"deterministic": True}) else 2e-6
    assert design.expected_samples == pytest.approx(designed("tiny").expected_samples, rel=tolerance)


def test_advice_on_limits_that_cannot_be_met_works():
    with pytest.raises(InfeasibleError) as caught:
        jde_lp.design(problem := trial(0.3, 0.25, horizon=10, batch=5))
    longer = jde_lp.design(replace(problem, horizon=caught.value.horizon))
    assert caught.value.horizon - 5 < longer.fixed_samples <= caught.value.horizon


def test_a_web_experiment_that_looks_after_every_pair_is_refused_at_once():
    with pytest.raises(InputError, match=r"A grid of over .* Raise batch"):
        jde_lp.design(trial(0.2, 0.01, horizon=30_000))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: TwoProportions(1.2), "baseline must lie between 0 and 1"),
        (lambda: trial([0.5, 0.9], 0.2, horizon=50), "'yes'.*rate would be 1.1 at the baseline 0.9"),
        (lambda: trial(0.05, 0.1, margin=-0.1, horizon=50), "'no'.*rate would be -0.05"),
        (lambda: trial(0.3, 0.2, horizon=50, objective=[0.8]), r"0\.8 lies outside .*0\.7"),
        (lambda: replace(with_prior(), likelihood=TwoProportions(0.5)), "'yes': its prior.*Truncate"),
    ],
)
def test_rates_outside_0_and_1_are_refused(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_a_cell_lies_in_each_range_by_its_share_of_the_counts():
    cells, borders = cells_of(5000, 900, 1300, 30.0), np.array([500.5, 903.5, 904.5, 1011.5, 1200.5, 2000.5])
    counts = np.arange(900, 900 + cells.widths.sum())
    places = np.searchsorted(cells.borders, counts), np.searchsorted(borders, counts)
    counted = np.zeros((len(cells.nodes), len(borders) + 1))
    np.add.at(counted, places, 1)
    assert overlaps(cells.ends, borders).toarray() == pytest.approx(counted / cells.widths[:, None])
