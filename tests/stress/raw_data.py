"""Checking a design on raw observations that NumPy draws, without the package's own samplers."""

import numpy as np

DEVIATIONS = 4.5  # some thousands of checks in a run of `make stress` then hardly ever fail by chance


def observations(problem, m, theta, baseline, rng):
    """Runs × horizon, with a last axis for two arms. `theta` has one value for each run."""
    likelihood, shape, theta = problem.likelihood, (len(theta), problem.horizon), theta[:, None]
    if likelihood.name == "normal-mean":
        known = isinstance(likelihood.variance, float)
        variance = likelihood.variance if known else likelihood.variance.sample(rng, len(theta))[:, None]
        return rng.normal(theta, np.sqrt(variance), shape)
    if likelihood.name == "normal-variance":
        return rng.normal(problem.hypotheses[m].mean or 0, np.sqrt(theta), shape)
    if likelihood.name == "exponential":
        return rng.exponential(1 / theta, shape)
    if likelihood.name == "bernoulli":
        return rng.binomial(likelihood.trials, theta, shape)
    if likelihood.name == "poisson":
        return rng.poisson(theta * (likelihood.exposure or 1), shape)
    if likelihood.name == "effect-size":
        unit, effect = 10 ** rng.uniform(-6, 6), rng.normal(theta, 1, shape)
        if likelihood.arms == 1:
            return likelihood.reference + unit * effect
        return unit * (50 + np.stack([rng.normal(0, 1, shape), effect], axis=-1))
    return np.stack([rng.random(shape) < baseline, rng.random(shape) < baseline + theta], axis=-1)


def faults_of(design, runs, seed):
    """Each limit that the data breaks: at its worst θ, and at random ones within its region."""
    problem, rng, found = design.problem, np.random.default_rng(seed), []
    for limit in design.limits:
        m = problem.names.index(limit["hypothesis"])
        for theta, baseline in _places(problem, m, limit, runs, rng):
            outcome = design.apply(observations(problem, m, theta, baseline, rng), seed=seed)
            losses = _losses(problem, m, limit, outcome, theta)
            spread = losses.std() if limit["limit"] == "max_mse" else np.sqrt(limit["bound"])
            if losses.mean() > 1.01 * limit["bound"] + DEVIATIONS * spread / np.sqrt(runs):
                found.append(f"{limit['name']} is {losses.mean():.4g} > {limit['bound']:.4g} at θ = {theta.mean():.6g}")
    return found


def _places(problem, m, limit, runs, rng):
    hypothesis, worst, baseline = problem.hypotheses[m], limit["worst_theta"], limit["worst_baseline"]
    if worst is None:
        return [(hypothesis.prior.sample(rng, runs), baseline)]
    if baseline is not None:
        other = rng.uniform(*np.resize(problem.likelihood.baseline, 2))
        return [(np.full(runs, worst), rate) for rate in (baseline, other) if 0 <= rate + worst <= 1]
    ends = [end for h in problem.hypotheses for end in h.region or h.prior.at_score(np.array([-2, 2]))]
    reach = np.ptp([end for end in ends if np.isfinite(end)])
    least, most = problem.likelihood.parameter_range
    low = max(hypothesis.region[0], worst - 3 * reach, least + worst / 100 if least == 0 else least)
    high = min(hypothesis.region[1], worst + 3 * reach, most)
    others = [rng.uniform(low, max(high, low))] + ([hypothesis.prior.sample(rng, 1)[0]] if hypothesis.prior else [])
    return [(np.full(runs, theta), None) for theta in (worst, *others)]


def _losses(problem, m, limit, outcome, theta):
    decision = outcome["decision"].to_numpy()
    if limit["limit"] == "max_mse":  # with mse_counts = "always" this is a part of β, so it must hold all the same
        return np.where(decision == m, (outcome["estimate"].to_numpy() - theta) ** 2, 0)
    return decision != m if limit["rival"] is None else decision == problem.names.index(limit["rival"])
