"""Measurements inside one process. Each prints a JSON object: python in_process.py NAME MODEL [SOLVER]."""

import json
import resource
import sys
import time
from dataclasses import replace

import jde_lp
import jde_lp.solvers.solving
from jde_lp.designing.solving.refinement import refine
from jde_lp.lp.search import Search
from jde_lp.methods.reduced import solve_reduced
from jde_lp.methods.whole import solve_whole
from jde_lp.solvers import Solver
from jde_lp.support.progress import Tracker


def cold(problem: jde_lp.Problem, solver: str) -> dict[str, float]:
    """The same chain and limits, both ways from no start."""
    search = refine(problem, None, Tracker()).priced.search
    chain, budget, times = search.chain, search.budget, []
    for _ in range(5):
        started = time.perf_counter()
        ours = solve_reduced(Search(chain, budget, None, 1.0, Tracker()), Solver(solver), Tracker())[0]
        times.append(time.perf_counter() - started)
    started = time.perf_counter()
    theirs = solve_whole(chain, budget, Solver(solver), None, 0.0, Tracker())
    baseline = time.perf_counter() - started
    return {
        "ours": sorted(times)[2],
        "baseline": baseline,
        "difference": ours.outcome.objective - theirs.outcome.objective,
    }


def growth(problem: jde_lp.Problem, solver: str) -> dict[str, float]:
    """Time and memory of discretising and solving, beyond the imports."""
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    search = refine(problem, None, Tracker()).priced.search
    solve_reduced(search, Solver(solver), Tracker())
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    sizes = {"nonzeros": search.chain.transitions.nonzeros, "states": int(search.chain.allowed[-1].sum())}
    return {"seconds": seconds, "megabytes": used / 1e3} | sizes


def design(problem: jde_lp.Problem, solver: str) -> dict[str, float]:
    """The median of five designs, each from a fresh copy of the problem."""
    times = []
    for _ in range(5):
        started = time.perf_counter()
        jde_lp.design(replace(problem), solver=solver)
        times.append(time.perf_counter() - started)
    return {"seconds": sorted(times)[2]}


if __name__ == "__main__":
    measurement = {"cold": cold, "growth": growth, "design": design}[sys.argv[1]]
    print(json.dumps(measurement(jde_lp.load_problem(sys.argv[2]), sys.argv[3] if len(sys.argv) > 3 else "highs")))
