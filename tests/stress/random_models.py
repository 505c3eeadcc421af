"""Seeded random models over every family and key, as the tables of a model file."""

import math
from typing import NamedTuple

import numpy as np

import jde_lp
from jde_lp.formats.model_file import problem_from_dict
from jde_lp.model.prior import Prior

ONE_DIMENSIONAL = ["normal-mean", "bernoulli", "poisson", "exponential", "normal-variance", "effect-size"]
TWO_DIMENSIONAL = ["two-proportions", "unknown variance", "own means"]
KINDS = ONE_DIMENSIONAL * 3 + TWO_DIMENSIONAL
SOLVERS = ["highs", "gurobi", "cbc"]


class Axis(NamedTuple):
    """θ as a rising function of u, in which one observation has a deviation of about 1, and the range of u."""

    likelihood: dict
    theta: object
    room: float = math.inf


def axis_of(kind, rng):
    unit = 10 ** rng.uniform(-3, 3)
    if kind in ("normal-mean", "unknown variance"):
        offset, shape = unit * rng.choice([0, 100]), rng.uniform(4, 20)
        variance = unit**2 if kind == "normal-mean" else {"dist": "invgamma", "a": shape, "scale": shape * unit**2}
        return Axis({"family": "normal-mean", "variance": variance}, lambda u: offset + unit * u)
    if kind == "bernoulli":
        trials, angle = int(rng.choice([1, 1, 1, 5, 40])), rng.uniform(0.08, 0.5)
        per_u = 0.5 / math.sqrt(trials)
        table = {"family": "bernoulli", "trials": trials}
        return Axis(table, lambda u: math.sin(angle + per_u * u) ** 2, (1.5 - angle) / per_u)
    if kind == "poisson":
        root, table = (
            10 ** rng.uniform(-0.8, 0.9),
            {"family": "poisson"} | ({"exposure": unit} if rng.random() < 0.4 else {}),
        )
        return Axis(table, lambda u: (root + u / 2) ** 2 / table.get("exposure", 1))
    if kind == "effect-size":
        arms, first = int(rng.integers(1, 3)), rng.choice([-1, -0.3, 0])
        return Axis({"family": "effect-size", "arms": arms}, lambda u: first + u * math.sqrt(arms), 3.5)
    if kind == "two-proportions":
        low = rng.uniform(0.15, 0.35)
        baseline = low if rng.random() < 0.5 else [low, low + 0.08]
        return Axis({"family": "two-proportions", "baseline": baseline}, lambda u: 0.6 * u - 0.05, 0.95)
    power = 1 if kind == "exponential" else math.sqrt(2)
    return Axis(
        {"family": kind if kind == "exponential" else "normal-variance"}, lambda u: unit * math.exp(power * u), 6
    )


def prior_on(low, high, rng, unbounded):
    width, middle = high - low, (low + high) / 2
    span, cut = {"loc": low, "scale": width}, {} if unbounded else {"low": low, "high": high}
    humps = [{"weight": rng.uniform(1, 3), "dist": "beta", "a": a, "b": 10 - a} | span for a in (2, 8)]
    choices = [
        {"value": middle},
        {"dist": "uniform"} | span,
        {"dist": "beta", "a": rng.uniform(0.5, 4), "b": rng.uniform(0.5, 4)} | span,
        {"dist": "triang", "c": rng.random()} | span,
        {"dist": "norm", "loc": middle, "scale": width / 5} | cut,
        {"dist": "t", "df": 5, "loc": middle, "scale": width / 10} | cut,
        {"mixture": humps},
        {"histogram": {"edges": np.linspace(low, high, 9).tolist(), "counts": rng.integers(1, 20, 8).tolist()}},
    ]
    if low > 0:
        choices.append({"dist": "lognorm", "s": math.log(high / low) / 5, "scale": math.sqrt(low * high)} | cut)
    return choices[rng.integers(len(choices))]


def hypotheses_of(kind, axis, rng):
    count = int(rng.choice([2, 2, 2, 3, 3, 4] if kind in ONE_DIMENSIONAL else [2]))
    gaps = np.exp(rng.uniform(math.log(0.3 if kind in ONE_DIMENSIONAL else 0.6), math.log(1.3), count))
    ends = np.cumsum(np.c_[gaps, rng.uniform(0.15, 1.2, count)].ravel()) - gaps[0]
    ends = (ends * min(1, axis.room / ends[-1])).reshape(count, 2)
    guarantee = "prior" if kind == "own means" else rng.choice(["prior", "prior", "region", "region", "both", "mixed"])
    typical_n, tables = 6 / np.min(ends[1:, 0] - ends[:-1, 1]) ** 2, []
    for m, (first, last) in enumerate(ends):
        own = rng.choice(["prior", "region", "both"]) if guarantee == "mixed" else guarantee
        low, high = axis.theta(first), axis.theta(last)
        table = {"name": f"h{m}", "max_error": 10 ** rng.uniform(-2.5, -0.9), "probability": rng.choice([1, 1, 3, 20])}
        if own != "prior":
            table["region"] = [-math.inf if m == 0 else low, math.inf if m == count - 1 else high]
        if own != "region":
            table["prior"] = prior_on(low, high, rng, own == "prior" and kind in ("normal-mean", "effect-size"))
            variance = Prior.from_dict(table["prior"]).sample(rng, 4000).var()
            if "value" not in table["prior"] and rng.random() < 0.6:
                information = typical_n * rng.uniform(0.3, 2) * ((last - first) / (high - low)) ** 2
                table["max_mse"] = 1 / (1 / variance + information)
        if kind == "own means":
            table["mean"] = m * math.sqrt(axis.theta(0)) * rng.uniform(0.5, 2)
        if count > 2 and m == 0 and rng.random() < 0.3:
            table["max_error_to"] = {f"h{rng.integers(1, count)}": table["max_error"] / 10}
        tables.append(table)
    return tables, [axis.theta(u) for u in (ends[0, 1], (ends[0, 1] + ends[1, 0]) / 2, ends[1, 0])]


def random_model(seed):
    """Its horizon is up to 2.5 times what a test of fixed size needs."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    while True:
        axis = axis_of(kind, rng)
        hypotheses, marks = hypotheses_of(kind, axis, rng)
        model = {"likelihood": axis.likelihood, "hypothesis": hypotheses, "min_samples": int(rng.choice([0, 1, 1, 3]))}
        model["mse_counts"] = rng.choice(["correct", "always"])
        if kind != "own means" and (draw := rng.random()) < 0.3:
            model["objective"] = {"at": "worst"} if draw < 0.15 else {"at": marks, "weights": rng.random(3).tolist()}
        elif rng.random() < 0.1:
            hypotheses[-1]["accept_early"] = False
        needed = _fixed_size(model)
        if needed is not None and needed <= (160 if kind in ONE_DIMENSIONAL else 80):
            break
    horizon, schedule = math.ceil(needed * rng.uniform(1.15, 2.5)), rng.random()
    if schedule < 0.2:
        return model | {"looks": sorted({*rng.integers(1, horizon, 4).tolist(), horizon})}
    batch = int(rng.choice([2, 4, 10])) if schedule < 0.45 else 1
    return model | {"horizon": math.ceil(horizon / batch) * batch, "batch": batch}


def _fixed_size(model):
    try:
        jde_lp.design(problem_from_dict(model | {"horizon": 3}))
    except jde_lp.InfeasibleError as error:
        return error.horizon
    return None


def is_one_dimensional(seed):
    return KINDS[seed % len(KINDS)] in ONE_DIMENSIONAL


def solver_of(seed):
    return SOLVERS[(seed + seed // len(KINDS)) % len(SOLVERS)]
