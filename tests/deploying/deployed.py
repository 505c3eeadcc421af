"""Run a deployed rule in C or in Octave, and compare it with `apply`."""

import subprocess

import numpy as np
from scipy.io import loadmat, savemat

from jde_lp.dynamics import dynamics_of
from jde_lp.running.rule.runs import seeded_coins

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
SEED = 5
_DRIVER = """
#include <stdio.h>
#include "rule.h"
int main(void) {
    static double x[JDE_HORIZON][WIDTH], u[JDE_HORIZON + 1];
    while (fread(x, sizeof x, 1, stdin) && fread(u, sizeof u, 1, stdin)) {
        jde_state s;
        int d, k;
        jde_start(&s);
        d = jde_before(&s, u[0]);
        for (k = 0; k < JDE_HORIZON; k++) d = jde_step(&s, x[k], u[k + 1]);
        printf("%ld %d %.17g\\n", s.n, d, jde_estimate(&s));
    }
    return 0;
}
"""
_SCRIPT = """
load given.mat
found = zeros(rows(x), 3);
for r = 1:rows(x)
    s = rule([], [], u(r, 1));
    s = rule(x(r, 1), s, u(r, 2));
    s = rule(x(r, 2:end), s, u(r, 3:end));
    found(r, :) = [s.n, s.decision, s.estimate];
end
save -v7 found.mat found
"""


def output_of(folder, *command, given=b""):
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def coins(design, runs):
    """Those of `apply`, for each run and each n."""
    u = np.zeros((runs, design.problem.horizon + 1))
    for look, n in enumerate(design.problem.looks.tolist()):
        u[:, n] = seeded_coins(SEED)(look, np.arange(runs))
    return u


def in_c(design, x, folder):
    design.deploy(folder / "rule.h")
    (folder / "main.c").write_text(_DRIVER)
    output_of(folder, "cc", "-std=c99", *STRICT, f"-DWIDTH={1 + np.iscomplexobj(x)}", "main.c", "-o", "main", "-lm")
    given = np.c_[x.view(float), coins(design, len(x))].tobytes()
    return np.array(output_of(folder, "./main", given=given).split(), dtype=float).reshape(-1, 3)


def octave(folder, script):
    return output_of(folder, "octave-cli", "--norc", "--no-history", "--eval", script)


def in_octave(design, x, folder):
    design.deploy(folder / "rule.m")
    savemat(folder / "given.mat", {"x": x, "u": coins(design, len(x))})
    octave(folder, _SCRIPT)
    return loadmat(folder / "found.mat")["found"]


def errors_of(found, design, x):
    """Of the estimates, in the terms of the tolerance. The stops and decisions must be those of `apply`."""
    expected = design.apply(x, seed=SEED)
    np.testing.assert_array_equal(found[:, :2], expected[["samples", "decision"]])
    recursion, estimate = dynamics_of(design.problem).recursion(), expected.estimate.to_numpy()
    first = [recursion.arguments(m)[0] for m in expected.decision]
    size = np.hypot([one.unit for one in first], estimate - [one.centre for one in first])
    return np.where(np.isnan(estimate) & np.isnan(found[:, 2]), 0, np.abs(found[:, 2] - estimate) / size)


def observations(design, runs, far=0.0):
    """From the model. With `far`, each run has an outlier of up to that many powers of ten, or begins with ties."""
    rng, problem = np.random.default_rng(0), design.problem
    likelihood, shape = problem.likelihood, (runs, problem.horizon)
    truth = np.arange(runs) % len(problem.hypotheses)
    theta = np.array([prior.sample(rng, runs) for prior in dynamics_of(problem).priors])[truth, np.arange(runs), None]
    means = np.array([hypothesis.mean or 0.0 for hypothesis in problem.hypotheses])[truth, None]
    noise = rng.normal(size=shape)
    if np.iscomplexobj(means):
        noise = (noise + 1j * rng.normal(size=shape)) / np.sqrt(2)
    variance = getattr(likelihood, "variance", 1)
    variance = variance if np.isscalar(variance) else variance.sample(rng, runs)[:, None]
    x = {
        "normal-mean": lambda: theta + np.sqrt(variance) * noise,
        "normal-variance": lambda: means + np.sqrt(theta) * noise,
        "effect-size": lambda: likelihood.reference + 3 * (theta + noise),
        "exponential": lambda: rng.exponential(1 / theta, shape),
        "bernoulli": lambda: rng.binomial(likelihood.trials, rng.random((runs, 1)) if far else theta, shape) * 1.0,
        "poisson": lambda: rng.poisson(theta * (likelihood.exposure or 1), shape) * 1.0,
    }[likelihood.name]()
    if far and likelihood.name != "bernoulli":
        place, size = (np.arange(runs), rng.geometric(0.2, runs) % problem.horizon), np.ptp(x.real, axis=1).mean()
        outliers = size * 10 ** rng.uniform(0, far, runs)
        signs = 1 if likelihood.name in ("poisson", "exponential") else rng.choice([-1, 1], runs)
        x[place] += signs * (outliers.round() if likelihood.name == "poisson" else outliers)
        x[::7, :3] = x[::7, :1]
        x[1::7] = x[1::7, :1] if likelihood.name == "normal-mean" else means[1::7]
    return x
