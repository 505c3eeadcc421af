"""`make stress`: design seeded random models and check each on simulated data. Arguments: [FIRST SEED] LAST + 1."""

import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from stress.monotone import reversals_of
from stress.random_models import KINDS, is_one_dimensional, random_model, solver_of
from stress.raw_data import faults_of

import jde_lp
from jde_lp.formats.model_file import problem_from_dict
from jde_lp.model.order import is_monotone
from jde_lp.model.problem import safeguards_of

MODELS = 300
RUNS = 12_000
MOST_USE_OVER_A_REGION, MOST_USE_OVER_A_PRIOR = 1.001, 1.01


class Checked(NamedTuple):
    """`cost` is the share of E[τ] that monotonicity costs, if the rule had to be made monotone."""

    faults: list
    line: str
    cost: float | None = None


def true_uses(design):
    """Of each region's max_error, at every θ that has a price. The rule's law is far more precise than a simulation."""
    uses = [0.0]
    for m, hypothesis in enumerate(design.problem.hypotheses):
        key = m, "max_error"
        priced = [x["theta"] for x in design.multipliers if x["coefficient"] and (x["hypothesis"], x["limit"]) == key]
        if hypothesis.region:
            law = design.operating_characteristics(sorted({*priced, design.worst_theta[m]}))
            uses.append((1 - law[f"accept {hypothesis.name}"].min()) / hypothesis.max_error)
    return uses


def faults_of_figures(design):
    """The limits whose printed figure is too high, and the looks that reverse."""
    faults = [warning for warning in design.warnings if "simulation breaks" in warning]
    for limit in design.limits:
        if limit["use"] > (MOST_USE_OVER_A_PRIOR if limit["worst_theta"] is None else MOST_USE_OVER_A_REGION):
            faults.append(f"{limit['name']} is used to {limit['use']:.2%}")
    if is_monotone(design.problem) and (looks := reversals_of(design)):
        faults.append(f"reversals after {looks} observations")
    return faults


def faults_without_coins(design, solver):
    try:
        pure = jde_lp.design(design.problem, solver=solver, deterministic=True)
    except jde_lp.InfeasibleError as error:
        return [] if error.horizon else [f"without coins: {error}"]
    return [f"without coins: {fault}" for fault in faults_of_figures(pure) + ["it has some"] * pure.randomised]


def checked(seed, runs=RUNS):
    """What is wrong with this seed's design, and a line that describes it."""
    problem, solver, cost = problem_from_dict(random_model(seed)), solver_of(seed), None
    started = time.process_time()
    design = jde_lp.design(problem, solver=solver)
    line = f"E[τ] {design.expected_samples:.5g} of {problem.horizon}, {time.process_time() - started:.1f} s"
    faults = faults_of_figures(design)
    if is_monotone(problem):
        faults += faults_without_coins(design, solver) if design.randomised else []
        if safeguards := safeguards_of(problem):  # the gap is mostly theirs, so it says nothing of monotonicity
            free = jde_lp.design(replace(safeguards.dropped(), monotone=False), solver=solver)
            if not (free.certified and free.expected_samples <= design.expected_samples * (1 + 1e-6)):
                faults.append(f"the optimum without safeguards is {free.expected_samples:.6g}, gap {free.gap:.2g}")
        elif design.certified:
            cost = 0.0
        else:
            cost, line = design.gap, f"{line}, monotonicity costs {design.gap:.3%}"
            free = jde_lp.design(replace(problem, monotone=False), solver=solver)
            faults += [] if free.certified else [f"not certified without masks either: gap {free.gap:.2g}"]
            if abs(design.lower_bound / free.expected_samples - 1) > 1e-3 + cost / 10:
                faults.append(f"its bound is {design.lower_bound:.6g}, the free optimum {free.expected_samples:.6g}")
    elif not design.certified:
        faults.append(f"not certified: gap {design.gap:.2g}")
    if is_one_dimensional(seed) and (use := max(true_uses(design))):
        line += f", uses {use:.2%} of a region's limit"
        faults += ["that is too much"] if use > MOST_USE_OVER_A_REGION else []
    fixed_look = min((n for n in problem.looks if n >= design.fixed_samples), default=np.inf)
    if all(h.accept_early for h in problem.hypotheses) and design.lower_bound > 1.001 * fixed_look:
        faults.append(f"its bound is above the fixed size {design.fixed_samples}")
    seen = design.simulate(runs, seed=seed)
    if (
        abs(seen.expected_samples - design.expected_samples)
        > 3e-3 * design.expected_samples + 4.5 * seen.expected_samples_se
    ):
        faults.append(f"E[τ] is {seen.expected_samples:.5g} in simulation")
    return Checked(faults + faults_of(design, runs, seed), line, cost)


def _reported(seed):
    try:
        result = checked(seed)
    except Exception:
        result = Checked([traceback.format_exc(limit=-3)], "no design")
    head = f"{seed:4} {KINDS[seed % len(KINDS)]:17} {solver_of(seed):7} {result.line}"
    print(head, *result.faults, sep="\n     FAULT ", flush=True)
    return result


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or [MODELS]))
    with ProcessPoolExecutor(2) as pool:
        results = list(pool.map(_reported, seeds))
    if (costs := np.array([result.cost for result in results if result.cost is not None])).size:
        print(
            f"Monotonicity costs something in {np.count_nonzero(costs)} of {len(costs)} models: among those "
            f"{np.median(costs[costs > 0]) if costs.any() else 0:.3%} in the median, and {costs.max():.2%} at most."
        )
    failed = sum(bool(result.faults) for result in results)
    print(f"{len(seeds) - failed} passed, {failed} failed")
    sys.exit(bool(failed))
