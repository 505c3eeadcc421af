"""`make stress`: design seeded random models and check each on simulated data. Arguments: [FIRST SEED] LAST + 1."""

import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor

from stress.random_models import KINDS, is_one_dimensional, random_model, solver_of
from stress.raw_data import faults_of

import jde_lp
from jde_lp.formats.model_file import problem_from_dict

MODELS = 300
RUNS = 12_000
MOST_USE = 1.02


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


def faults_of_model(seed, runs=RUNS):
    """What is wrong with this seed's design, and a line that describes it."""
    problem = problem_from_dict(random_model(seed))
    started = time.process_time()
    design = jde_lp.design(problem, solver=solver_of(seed))
    line = f"E[τ] {design.expected_samples:.5g} of {problem.horizon}, {time.process_time() - started:.1f} s"
    faults = [] if design.certified else [f"not certified: gap {design.gap:.2g}"]
    faults += [warning for warning in design.warnings if "simulation breaks" in warning]
    if is_one_dimensional(seed) and (use := max(true_uses(design))):
        line += f", uses {use:.2%} of a region's limit"
        faults += ["that is too much"] if use > MOST_USE else []
    seen = design.simulate(runs, seed=seed)
    if (
        abs(seen.expected_samples - design.expected_samples)
        > 3e-3 * design.expected_samples + 4.5 * seen.expected_samples_se
    ):
        faults.append(f"E[τ] is {seen.expected_samples:.5g} in simulation")
    return faults + faults_of(design, runs, seed), line


def _reported(seed):
    try:
        faults, line = faults_of_model(seed)
    except Exception:
        faults, line = [traceback.format_exc(limit=-3)], "no design"
    print(
        f"{seed:4} {KINDS[seed % len(KINDS)]:17} {solver_of(seed):7} {line}", *faults, sep="\n     FAULT ", flush=True
    )
    return bool(faults)


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or [MODELS]))
    with ProcessPoolExecutor(2) as pool:
        failed = sum(pool.map(_reported, seeds))
    print(f"{len(seeds) - failed} passed, {failed} failed")
    sys.exit(bool(failed))
