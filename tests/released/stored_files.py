"""Let a release write a file of every format: `PYTHONPATH=RELEASE python tests/released/stored_files.py FOLDER`.

FOLDER holds the model files. `expected.json` gets what that release makes of the files when it opens them again, and
the tests ask the same of the present code.
"""

import gzip
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from scipy import stats

import jde_lp

FORMS = {"whole": {}, "pruned": {"pruned": True}, "reduced": {"reduced": True}}
EXCHANGED = ("rates", "two_arms")  # these also get warm starts, a sweep's checkpoint, and exports with their solutions
SWEPT = [1.0, 1.1]

_ARMS = {"arm": "arm", "control": "a"}
MONITORS = {  # the design, the rows before the save and after it, and the options
    "single": ("far_objective", {"x": [0.3, -0.2]}, {"x": [0.9, 1.4, 0.8, 1.7, 1.1] * 4}, {}),
    "groups": (
        "rates",
        {"x": [1, 0, 0, None], "site": list("abab")},
        {"x": [1, 0] * 6, "site": list("ab") * 6},
        {"by": "site", "skip_missing": True},
    ),
    "trials": ("rates", {"x": [1], "size": [2]}, {"x": [2, 5], "size": [5, 7]}, {"trials": "size"}),
    "exposure": ("failures", {"x": [1, 1], "t": [0.7, 1.1]}, {"x": [3, 4], "t": [2.2, 2.6]}, {"exposure": "t"}),
    "event": ("failures", {"x": [0.9, 0.8], "e": [1, 1]}, {"x": [2.5, 0.4, 2.5], "e": [0, 1, 0]}, {"event": "e"}),
    "arms": (
        "two_arms",
        {"x": [0, 1, 0, 1, 0], "arm": list("abaaa")},
        {"x": [1, 0, 1] * 8, "arm": list("bab") * 8},
        _ARMS,
    ),
    "arm_totals": (
        "two_arms",
        {"x": [1, 2], "size": [5, 3], "arm": list("ab")},
        {"x": [2, 6], "size": [8, 9], "arm": list("ab")},
        _ARMS | {"trials": "size"},
    ),
    "pairs": (
        "effect_size",
        {"x": [1.2, 0.1, 0.9], "y": [0.3, 0.4, -0.5]},
        {"x": [1.9, 0.7, 1.5] * 5, "y": [0.2, 0.6, -0.4] * 5},
        {"versus": "y"},
    ),
    "replanned": ("non_binding", {"x": [0.5, 0.1, 0.9, -0.3, 0.6, 0.2, 0.4]}, {"x": [1.1] * 6}, {"look": True}),
    "estimates": ("two_sided", {"x": [-0.5], "se": [0.45]}, {"x": [-0.9], "se": [0.32]}, {"estimate": "x", "se": "se"}),
    "subjects": (
        "subjects",
        {"x": [0.1, 1.3, -0.4, 0.6, 0.8], "arm": list("ababa")},
        {"x": [0.2, 1.7, -0.9, 0.4, 0.7, 1.1] * 4, "arm": list("ab") * 12},
        _ARMS,
    ),
    "survival": (
        "survival",
        {"x": [1, 4, 2, 9], "e": [1, 0, 1, 1], "arm": list("abab"), "start": [0, 0, 1, 1]},
        {"x": np.arange(1, 25) * np.tile([1, 3], 12), "e": 1, "arm": list("ab") * 12, "start": 12},
        _ARMS | {"event": "e", "entry": "start"},
    ),
}
_OUTCOME = (
    *("stopped", "name", "samples", "look", "forced", "coin_flips", "plain_estimate", "estimate", "posterior"),
    *("leftover", "skipped_rows", "last_line", "exposure"),
)


@dataclass(frozen=True)
class Shifted(jde_lp.Family):
    """Normal observations about θ plus known shifts. One of its settings is no plain number."""

    shifts: tuple
    deviation: float = 1.0

    def start(self):
        return (0.0,)

    def update(self, n, statistic, x):
        return statistic + (x - sum(self.shifts)) / self.deviation**2

    def posterior(self, n, statistic, hypothesis):
        theta = np.full(statistic.shape[1], hypothesis.prior.to_dict()["value"])
        return theta * statistic[0] - n * (theta / self.deviation) ** 2 / 2, theta, 0 * theta

    def predictive(self, n, statistic, hypothesis, points):
        scores, mean = np.linspace(-6, 6, points), self.posterior(n, statistic, hypothesis)[1] + sum(self.shifts)
        return mean[:, None] + self.deviation * scores, np.exp(-(scores**2) / 2)

    def sample(self, rng, n, statistic, hypothesis, theta):
        return rng.normal(theta + sum(self.shifts), self.deviation)


OWN_FAMILY = Shifted((0.1, 0.2))


def opened(folder, name):
    return jde_lp.load_design(folder / f"{name}.npz", family=OWN_FAMILY if name == "own_family" else None)


def applied(design):
    """What its rule does on runs that range from one hypothesis to the other."""
    likelihood, runs = design.problem.likelihood, 24
    if likelihood.name == "large-sample":
        return {}  # its monitors show its rule
    level, rng = np.linspace(0.05, 0.95, runs)[:, None], np.random.default_rng(0)
    laws = {"poisson": stats.poisson(level), "exponential": stats.expon(scale=level)}
    laws |= dict.fromkeys(("bernoulli", "two-proportions"), stats.bernoulli(level))
    law, shape = laws.get(likelihood.name, stats.norm(2 * level - 0.5)), (runs, design.problem.horizon)
    x = law.ppf(rng.random(shape))
    if likelihood.name == "two-proportions" or getattr(likelihood, "arms", 1) == 2:
        x = np.stack([law.ppf(rng.random(shape))[np.arange(runs) // 4], x], axis=-1)  # the control stays low
    return design.apply(x, seed=0)[["samples", "decision", "estimate"]].round(9).to_dict("list")


def _run(design, rows, options, **keywords):
    return design.run(pd.DataFrame(rows), None if "estimate" in options else "x", **options, **keywords)


def resumed(folder, monitor):
    name, _, later, options = MONITORS[monitor]
    found = _run(opened(folder, name), later, options, resume=folder / f"monitor_{monitor}.json")
    states = found.values() if isinstance(found, dict) else [found]
    return [{key: np.asarray(getattr(state, key)).tolist() for key in _OUTCOME} for state in states]


def _write_exchanged(folder, name):
    problem = jde_lp.load_problem(folder / f"{name}.toml")
    start = jde_lp.warm_start(problem)
    for suffix in ("json", "npz", "mat"):
        start.save(folder / f"{name}_start.{suffix}")
    jde_lp.sweep(problem, scale=SWEPT, checkpoint=folder / f"{name}_sweep.jsonl")
    for form, options in FORMS.items():
        lp, solution, highs = folder / f"{name}_{form}.mps", folder / f"{name}_{form}.sol", highspy.Highs()
        jde_lp.export(problem, lp, **options)
        highs.silent()
        highs.readModel(str(lp))
        highs.run()
        highs.writeSolution(str(solution), 0)
        jde_lp.design(problem, solution=solution)
        primal = solution.read_text().partition("# Rows")[0]  # the rest is long, and is not read
        Path(f"{solution}.gz").write_bytes(gzip.compress(primal.encode(), mtime=0))
        for long in (lp, solution, *([] if form == "reduced" else [Path(f"{lp}.json")])):
            long.unlink()


def write(folder):
    problems = {path.stem: jde_lp.load_problem(path) for path in sorted(folder.glob("*.toml"))}
    points = [jde_lp.Hypothesis(name, theta, max_error=0.1) for name, theta in (("low", 0), ("high", 1.2))]
    problems["own_family"] = jde_lp.Problem(OWN_FAMILY, points, horizon=6)
    for name, problem in problems.items():
        jde_lp.design(problem).save(folder / f"{name}.npz")
    for name in EXCHANGED:
        _write_exchanged(folder, name)
        opened(folder, name).boundaries().to_csv(folder / f"{name}.csv", index=False)
    monitors = {monitor: entry for monitor, entry in MONITORS.items() if entry[0] in problems}
    for monitor, (name, first, _, options) in monitors.items():
        _run(opened(folder, name), first, options, seed=3, save=folder / f"monitor_{monitor}.json")
    if "non_binding" in problems:
        opened(folder, "non_binding").replan([6, 10, 14, 19], 1).save(folder / "replanned.npz")
    names = [path.stem for path in sorted(folder.glob("*.npz")) if "_start" not in path.stem]
    designs = {name: opened(folder, name) for name in names}
    expected = {f"{name} figures": design.to_dict() for name, design in designs.items()}
    expected |= {f"{name} runs": applied(design) for name, design in designs.items()}
    expected |= {f"{monitor} resumed": resumed(folder, monitor) for monitor in monitors}
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items()]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
