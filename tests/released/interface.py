"""Pin the public interface of a release: `PYTHONPATH=RELEASE python tests/released/interface.py PIN.json`.

Nothing is picked by hand. Every public member of every public name is listed, inherited ones too, and whatever can be
called is called. The tests make the same calls on the present code.
"""

import inspect
import json
import sys
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from scipy import stats
from typer.testing import CliRunner

import jde_lp
from jde_lp.cli import app

MADE_BY_THE_PACKAGE = ("Design", "Monitor")  # their constructors take internal objects, which no program can get
COMMAND_LINES = {  # with their exit codes
    "init bernoulli": 0,
    "design defects -o d.npz": 0,
    "design missing.toml": 2,
    "design clicks_infeasible": 3,
    "design defects --solver missing": 4,
    "simulate d.npz --runs 1000 --baseline": 0,
    "simulate d.npz --runs 1000 --theta 0.1": 0,
    "run d.npz rows.csv --column x": 0,
    "run d.npz rows.csv --column x --by site": 0,
    "run d.npz rows.csv --column x --trials size": 0,
    "report d.npz -o d.html --runs 1000": 0,
    "boundaries d.npz": 0,
    "boundaries d.npz -o d.csv": 0,
    "protocol d.npz": 0,
    "replan d.npz --looks 1,10,30,200 --done 1 -o r.npz": 0,
    "sweep defects --scale 1": 0,
    "export defects -o r.mps --reduced": 0,
    "warm-start defects -o s.json": 0,
    "solvers": 0,
}


@cache
def examples():
    """An instance of each public class."""

    class Own(jde_lp.Family):
        def start(self):
            return (0.0,)

        def update(self, n, statistic, x):
            return statistic + x

        def posterior(self, n, statistic, hypothesis):
            theta = np.full(statistic.shape[1], hypothesis.prior.to_dict()["value"])
            return theta * statistic[0] - n * theta**2 / 2, theta, 0 * theta

        def predictive(self, n, statistic, hypothesis, points):
            scores = np.linspace(-6, 6, points)
            return self.posterior(n, statistic, hypothesis)[1][:, None] + scores, np.exp(-(scores**2) / 2)

        def sample(self, rng, n, statistic, hypothesis, theta):
            return rng.normal(theta)

    low = jde_lp.Hypothesis("low", stats.beta(3, 12), max_error=0.2, max_mse=0.008)
    problem = jde_lp.Problem(jde_lp.Bernoulli(), [low, jde_lp.Hypothesis("high", 0.7, max_error=0.2)], horizon=8)
    design = jde_lp.design(problem)
    made = {
        "Bernoulli": problem.likelihood,
        "Design": design,
        "Family": Own(),
        "Hypothesis": low,
        "Monitor": design.monitor(0),
        "Prior": jde_lp.Prior(stats.beta(3, 12)),
        "Problem": problem,
        "Simulation": design.simulate(1000),
        "State": design.monitor(0).state,
        "Sweep": jde_lp.sweep(problem, scale=[1]),
        "WarmStart": jde_lp.warm_start(problem),
    }
    classes = [name for name in jde_lp.__all__ if inspect.isclass(getattr(jde_lp, name))]
    return lambda name: made[name] if name in made else _constructed(name) if name in classes else None


def _constructed(name):
    kind = getattr(jde_lp, name)
    if issubclass(kind, Exception):
        return kind("message", [], 1.0, None, 1) if name == "InfeasibleError" else kind("message")
    arguments = {"NormalMean": [1.0], "Objective": [[0.5]], "TwoProportions": [0.3], "LargeSample": ["hazard-ratio"]}
    return kind(*arguments.get(name, []))


def _arguments(name):
    """Values for the parameters of this function or method, by their names."""
    example, (owner, _, member) = examples(), name.partition(".")
    problem = example("Problem")
    points = [jde_lp.Hypothesis(f"h{m}", theta, max_error=0.1) for m, theta in enumerate((0.2, 0.6))]
    values = {"hypotheses": points, "hypothesis": points[0], "problem": problem, "model": "defects", "runs": 1000}
    values |= {"n": 1, "statistic": np.zeros((1, 2)), "rng": np.random.default_rng(0), "labels": ["mean"]}
    values |= {"path": {"export": "lp.mps", "WarmStart.save": "start.json"}.get(name, "file")}
    if name in ("load_design", "Design.resume"):
        example("Design" if name == "load_design" else "Monitor").save("file")
    if name in ("Design.plot", "Design.protocol"):
        del values["path"]
    if name == "preview_data":
        Path("file").write_text("x\n1\n")
    own = {
        "Design": {"x": np.zeros((2, 8)), "frame": pd.Series([0.0] * 8), "looks": [1, 4, 8], "done": 1},
        "Family": {"x": np.zeros(2), "theta": np.zeros(2), "points": 5},
        "Hypothesis": {"prior": example("Prior")},
        "Monitor": {"x": 0},
        "Prior": {"score": np.zeros(2), "theta": np.full(2, 0.2), "start": 0.1, "stop": 0.2, "count": 2},
        "sweep": {"scale": [1], "hypothesis": None},
    }
    values |= own.get(owner, {}) | {"table": {"value": 0.5}, "edges": np.array([0.1, 0.2])}
    if name == "Design.plot":
        del values["looks"]
    if example(owner) is not None and not member:  # a constructor takes what its instance shows
        shown = {key: getattr(example(owner), key) for key in attributes(owner)}
        return shown | {"message": "message", "distribution": stats.beta(3, 12)}
    return values


def resolved(name):
    owner, _, member = name.partition(".")
    return getattr(examples()(owner), member) if member else getattr(jde_lp, owner)


def attributes(name):
    return _public(examples()(name))


def _public(value):
    return [member for member in dir(value) if not member.startswith("_") and member not in dir(Exception)]


def signature(name):
    """Each parameter's name, whether it may be given by position, and its default."""
    return [
        [p.name, p.kind is p.POSITIONAL_OR_KEYWORD, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(resolved(name)).parameters.values()
        if not p.name.startswith("_")
    ]


def called(name, parameters):
    """What a call with these parameters returns, as `parts`."""
    values = _arguments(name)
    return parts(resolved(name)(**{key: values[key] for key, _, _ in parameters if key in values}))


def parts(value, path=""):
    """What a program can reach in a result: its keys at any depth, its columns or its public attributes."""
    if isinstance(value, dict):
        return {part for key, entry in value.items() for part in {f"{path}{key}", *parts(entry, f"{path}{key}.")}}
    if isinstance(value, list):
        return {part for entry in value for part in parts(entry, path)}
    if isinstance(value, pd.DataFrame):
        return {f"{path}{column}" for column in value}
    classes = tuple(kind for name in jde_lp.__all__ if inspect.isclass(kind := getattr(jde_lp, name)))
    return {f"{path}{member}" for member in _public(value)} if isinstance(value, classes) else set()


def flags(command):
    """Each with its default. An argument goes by its position."""
    parameters = typer.main.get_command(app).commands[command].params
    options = [p for p in parameters if p.param_type_name == "option"]
    found = {flag: repr(p.default) for p in options for flag in (*p.opts, *p.secondary_opts)}
    return found | {f"argument {k}": "" for k in range(1, len(parameters) - len(options) + 1)}


def printed(line):
    """The exit code of a command line, and the keys of its JSON."""
    Path("rows.csv").write_text("site,x,size\n" + "a,0,3\nb,1,3\n" * 20)
    result = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
    return result.exit_code, parts(json.loads(result.stdout)) if result.stdout else set()


def pin():
    classes = [name for name in jde_lp.__all__ if examples()(name) is not None]
    members = [f"{name}.{member}" for name in classes for member in attributes(name)]
    plain_errors = ("InputError", "JdeLpError", "SolverError")  # they take what Exception takes
    callables = [name for name in jde_lp.__all__ if name not in (*MADE_BY_THE_PACKAGE, *plain_errors, "Family")]
    callables += [name for name in members if inspect.isroutine(resolved(name))]
    signatures = {name: signature(name) for name in sorted(callables)}
    # This release's `bind` takes internal objects by mistake. The earlier release's pin holds for it.
    signatures = {name: found for name, found in signatures.items() if found[:1] != [["components", True, None]]}
    outputs = {line: printed(line) for line in COMMAND_LINES}
    for line in [line for line, (code, _) in outputs.items() if code != COMMAND_LINES[line]]:
        print(f"Not in this release: {line}", file=sys.stderr)
        del outputs[line]
    return {
        "names": {name: attributes(name) if name in classes else [] for name in jde_lp.__all__},
        "signatures": signatures,
        "results": {name: sorted(called(name, found)) for name, found in signatures.items()},
        "flags": {command: flags(command) for command in typer.main.get_command(app).commands},
        "json": {line: sorted(keys) for line, (_, keys) in outputs.items()},
    }


def as_text(sections):
    """JSON with a line for each entry."""
    lines = {name: [f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()] for name, part in sections.items()}
    return "{\n" + ",\n".join(f' "{name}": {{\n' + ",\n".join(part) + "\n }" for name, part in lines.items()) + "\n}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = as_text(pin())
    Path(sys.argv[1]).write_text(text, encoding="utf-8")
