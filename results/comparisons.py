"""The table of comparisons.md: our optimum beside what users have today, at the same limits."""

import json
import math
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import jde_lp

PEERS = Path(__file__).parents[1] / "benchmarks" / "peer_programs"
SPENDING = {"power": "power spending with ρ = 2", "obf": "O'Brien–Fleming spending"}
REAL_LOOKS = [25, 41, 70, 90, 113]


def optimum(name: str, errors: tuple[float, ...] = (), deterministic: bool = False, **changes: object) -> jde_lp.Design:
    problem = jde_lp.load_problem(name)
    if errors:
        changes["hypotheses"] = [replace(h, max_error=e) for h, e in zip(problem.hypotheses, errors, strict=True)]
    return jde_lp.design(replace(problem, **changes), deterministic=deterministic)


def off_plan(design: jde_lp.Design) -> jde_lp.Design:
    """Replanned at each look, knowing nothing of the later ones."""
    planned = design.problem.looks[1:].tolist()
    for done in range(len(REAL_LOOKS)):
        design = design.replan(REAL_LOOKS[: done + 1] + planned[done + 1 :], done)
    return design


def rpact(program: str, spending: str, *arguments: object) -> tuple[str, float]:
    """Its design in words, and its figure."""
    if not shutil.which("Rscript"):
        raise SystemExit("The comparison with rpact needs R and that package (Debian: r-cran-rpact).")
    command = ["Rscript", PEERS / program, spending, *map(str, arguments)]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return f"rpact {found['version']}, {SPENDING[spending]}, at most {found['horizon']:.1f}", found["expected_samples"]


def group_sequential_rows() -> list[tuple[str, float, str, float]]:
    five_looks = optimum("five_looks")
    cases = [
        ("`five_looks`", five_looks, []),
        ("`non_binding`", optimum("non_binding"), ["non-binding"]),
        (f"`five_looks`, with looks that come at {', '.join(map(str, REAL_LOOKS))}", off_plan(five_looks), REAL_LOOKS),
    ]
    return [
        *(
            (model, design.expected_samples, *rpact("five_looks.R", spending, *arguments))
            for model, design, arguments in cases
            for spending in SPENDING
        ),
        ("`survival`, events", optimum("survival").expected_samples, *rpact("survival.R", "obf")),
    ]


def delayed_rows() -> list[tuple[str, float, str, float]]:
    model, enrolled = "`delayed`, those enrolled", optimum("delayed").expected_enrolled
    return [
        *((model, enrolled, *rpact("five_looks.R", spending, "delayed")) for spending in SPENDING),
        (model, enrolled, "our rule for the fewest outcomes", optimum("delayed", objective=None).expected_enrolled),
    ]


def several_arms_rows() -> list[tuple[str, float, str, float]]:
    design, one = optimum("three_doses"), replace(jde_lp.load_problem("three_doses").likelihood, treatments=1)
    control = np.linspace(-8, 8, 321)

    def excess(z: float) -> float:
        return 0.975 - np.average(stats.norm.cdf(z * 2**0.5 + control) ** 3, weights=stats.norm.pdf(control))

    def fixed(z: float) -> int:
        return 4 * math.ceil(2 * (9 * (z + stats.norm.isf(0.1)) / 3) ** 2)

    total, model = design.expected_total_samples, "`three_doses`, all four arms"
    bonferroni = optimum("three_doses", (0.025 / 3, 0.1), likelihood=one).expected_samples
    return [
        (model, total, "Dunnett's test of fixed size", fixed(optimize.brentq(excess, 2, 3))),
        (model, total, "Bonferroni's test of fixed size", fixed(stats.norm.isf(0.025 / 3))),
        ("`three_doses`, one comparison", design.expected_samples, "our rule at Bonferroni's level", bonferroni),
    ]


def truncated_sprt_time(rate: float) -> float:
    """Accept at time 4.4 + r·ln 4 with r failures, or at 20.6; reject at 3 + (t − 0.7)/ln 4 failures, or at 16."""
    step = 0.002  # as good as watching without pause
    failures, chances = np.arange(16), stats.poisson.pmf(np.arange(5), rate * step)
    alive, total = (failures == 0) * 1.0, 0.0
    for t in np.arange(1, round(20.6 / step) + 1) * step:
        total += alive.sum() * step
        alive = np.convolve(alive, chances)[:16]
        alive *= (failures < 3 + (t - 0.7) / math.log(4)) & (t < 4.4 + failures * math.log(4))
    return total


def fixed_per_arm(baseline: float, lift: float, alpha: float, beta: float) -> float:
    """By the usual normal approximation."""
    rates = np.array([baseline, baseline + lift])
    null, alternative = math.sqrt(2 * rates.mean() * (1 - rates.mean())), math.sqrt((rates * (1 - rates)).sum())
    return math.ceil(((stats.norm.isf(alpha) * null + stats.norm.isf(beta) * alternative) / lift) ** 2)


def rows() -> list[tuple[str, float, str, float]]:
    """The model, our optimum, the other design, and its figure."""
    kiefer_weiss = optimum("kiefer_weiss").expected_samples
    simon, simons = 13 + 30 * stats.binom.sf(3, 13, 0.2), "Simon's optimal two-stage design"
    return [
        ("`kiefer_weiss`", kiefer_weiss, "the published optimum", 38.618882),
        ("`kiefer_weiss`", kiefer_weiss, "sequential-analysis 0.4.0, at the published θ*", 39.0965),
        ("`kiefer_weiss`", kiefer_weiss, "sequential-analysis 0.4.0, at a θ* of its own", 38.7269),
        ("`phase_two`", optimum("phase_two").expected_samples, simons, simon),
        ("with `looks = [13, 43]`", optimum("phase_two", looks=[13, 43]).expected_samples, simons, simon),
        ("and `--deterministic`", optimum("phase_two", (), True, looks=[13, 43]).expected_samples, simons, simon),
        *group_sequential_rows(),
        *delayed_rows(),
        *several_arms_rows(),
        (
            "`reliability`, time on test",
            optimum("reliability").expected_exposure,
            "a truncated SPRT",
            (truncated_sprt_time(0.5) + truncated_sprt_time(1)) / 2,
        ),
        (
            "`t_test` at errors 0.026 and 0.192",
            optimum("t_test", (0.026, 0.192)).expected_samples,
            "safestats 0.8.7",
            43.3,
        ),
        (
            "`two_arms`, per arm",
            optimum("two_arms").expected_samples,
            "a test of fixed size",
            fixed_per_arm(0.3, 0.2, 0.025, 0.1),
        ),
        (
            "`conversion`, per arm",
            optimum("conversion").expected_samples,
            "a test of fixed size",
            fixed_per_arm(0.21, 0.01, 0.025, 0.2),
        ),
    ]


def as_markdown() -> str:
    lines = ["| model | jde-lp | compared with | its figure | jde-lp saves |", "| --- | --- | --- | --- | --- |"]
    for model, ours, other, theirs in rows():
        lines.append(
            f"| {model} | {ours:.6g} | {other} | {theirs:.6g} | {round(100 - 100 * ours / theirs, 1) + 0:.1f} % |"
        )
    return "\n".join(lines) + "\n"
