"""`make bench`: the speed and memory targets, as Markdown tables. Name sections to run only those, or `quick`."""

import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

from everyday import designs, long_horizons, quick, random_models
from many_rows import many_rows
from measure import FLOOR, jde_lp, print_table, process_row, python, verdict
from page import changed_field
from peers import peers

HERE = Path(__file__).resolve().parent
SHIFT = (HERE.parent / "models" / "shift_in_mean.toml").read_text(encoding="utf-8")
ASK4 = (HERE.parent / "models" / "ask4.toml").read_text(encoding="utf-8")
PAPER_GRID = 'points = 1600\nbounds = [-8, 8]\nspacing = "uniform"'
SMALL_GRID = 'points = 100\nbounds = [-14, 14]\nspacing = "sinh"'


def model(name: str, text: str, grid: str = "") -> Path:
    path = Path(f"{name}.toml")
    path.write_text(text + (f"\n[grid]\n{grid}\n" if grid else ""), encoding="utf-8")
    return path


def other_work() -> None:
    cold = python(HERE / "in_process.py", "cold", model("small", SHIFT, SMALL_GRID)).output
    speed_up = cold["baseline"] / cold["ours"]
    timing = f"{cold['ours']:.2f} s; A {cold['baseline']:.1f} s"
    rows = [
        ["the 100-point LP, in process", timing, f"{speed_up:.0f} × faster", "≥ 50 ×", verdict(speed_up >= 50)],
        process_row("`shift_in_mean` on the paper's grid", ["design", model("paper", SHIFT, PAPER_GRID)], 8, 1000),
    ]
    jde_lp("design", "shift_in_mean", "-o", "shift.npz")
    ours = jde_lp("design", "ask4", "-o", "ask4.npz", "--json")
    converged = jde_lp("design", model("fine", ASK4 + "points = [480, 120]\n"), "--json").output["expected_samples"]
    off = abs(ours.output["expected_samples"] / converged - 1)
    figures = f"{ours.output['expected_samples']:.4f}; {converged:.4f}"
    rows.append(
        ["E[τ] of `ask4` against 480 × 120 points", figures, f"{off:.2%} off", "≤ 0.5 %", verdict(off <= 0.005)]
    )
    paper = ["--method", "gradient", "--step", 1000, "--error-tolerance", 1e-3, "--mse-tolerance", 5e-3]
    pipeline = jde_lp("design", "ask4", *paper, "--gradient-runs", 10**6).seconds
    timing = f"{ours.seconds:.1f} s; B {pipeline:.1f} s"
    rows.append(
        [
            "its time against B",
            timing,
            f"{pipeline / ours.seconds:.1f} × faster",
            "ahead",
            verdict(ours.seconds < pipeline),
        ]
    )
    for name in ("shift", "ask4"):
        rows.append(process_row(f"`simulate`, 10⁶ runs, {name}", ["simulate", f"{name}.npz", "--runs", 10**6], 4))
    few, many = (jde_lp("simulate", "shift.npz", "--runs", runs).megabytes for runs in (10**6, 10**7))
    rows.append(
        ["its memory at 10⁷ runs", f"{many:.0f} MB", f"{many / few:.2f} × 10⁶ runs", "flat", verdict(many < 1.2 * few)]
    )
    rows.append(process_row("`--help`", ["--help"], 0.4))
    for label, most, *values in (("limits", 3.5, "--scale", "0.6:1.5:20"), ("horizons", 5, "--horizon", "45:140:20")):
        single = sorted(jde_lp("design", "shift_in_mean").seconds for _ in range(3))[1]
        twenty = jde_lp("sweep", "shift_in_mean", *values).seconds
        ratio = f"{twenty / single:.1f} designs"
        rows.append([f"`sweep`, 20 {label}", f"{twenty:.1f} s", ratio, f"≤ {most}", verdict(twenty <= most * single)])
    export = jde_lp("export", model("dense", SHIFT, PAPER_GRID.replace("1600", "2600")), "-o", "dense.mps", "--json")
    label = f"`export` of {export.output['nonzeros'] / 1e6:.0f} M non-zeros"
    rows.append(
        [
            label,
            f"{export.seconds:.0f} s, {export.megabytes:.0f} MB",
            "",
            "≤ 3000 MB",
            verdict(export.megabytes <= 3000),
        ]
    )
    print_table("Other work", ["work", "measured", "ratio", "target", "met"], rows)


def paths() -> None:
    rows = [
        process_row("`design qpsk`", ["design", "qpsk"], 20, 1000),
        process_row("`design qam16`", ["design", "qam16"], 60),
    ]
    samples = jde_lp("design", "qpsk", "--json").output["expected_samples"]
    rows.append(["E[τ] of `qpsk`", f"{samples:.2f}", "", "< 15.30, the simple rule's", verdict(samples < 15.3)])
    for name in ("shift_in_mean", "ask4_bounded"):
        grid, own = (
            jde_lp("design", name, "--method", m, "--json").output["expected_samples"] for m in ("lp", "paths")
        )
        off = own / grid - 1
        rows.append([f"E[τ] of `{name}`", f"{own:.3f}; grid {grid:.3f}", f"{off:+.1%}", "≤ 2 %", verdict(off <= 0.02)])
    print_table("On paths", ["work", "measured", "ratio", "target", "met"], rows)


def growth() -> None:
    head = SHIFT[: SHIFT.index("[[hypothesis]]")]
    eight = head + "".join(
        f'[[hypothesis]]\nname = "h{m}"\nprior = {{ dist = "uniform", low = {3 * m}, high = {3 * m + 2} }}\n'
        "max_error = 0.05\nmax_mse = 0.15\n"
        for m in range(8)
    )
    cases = [
        ("shift_in_mean, 320 points", 3, model("base", SHIFT, "points = 320")),
        ("10 × the horizon", 3, model("long", SHIFT.replace("horizon = 100", "horizon = 1000"), "points = 320")),
        ("10 × the points", 3, model("wide", SHIFT, "points = 3200")),
        ("8 hypotheses", 8, model("eight", eight, "points = 320")),
    ]
    rows, base = [], None
    for label, hypotheses, path in cases:
        seen = python(HERE / "in_process.py", "growth", path).output
        now = [seen["nonzeros"] * hypotheses, seen["seconds"], seen["megabytes"]]
        base = base or now
        size, seconds, memory = (value / first for value, first in zip(now, base, strict=True))
        timing, used = f"{now[1]:.1f} s ({seconds:.1f} ×)", f"{now[2]:.0f} MB ({memory:.1f} ×)"
        rows.append(
            [
                label,
                f"{seen['nonzeros'] / 1e6:.1f} M",
                f"{size:.1f} ×",
                timing,
                used,
                verdict(max(seconds, memory) <= size),
            ]
        )
    print_table("Growth", ["problem", "non-zeros", "non-zeros × hypotheses", "time", "memory", "met"], rows)


def solvers() -> None:
    small = model("small", SHIFT, SMALL_GRID)
    choices = {
        "HiGHS": ["--solver", "highs"],
        "Gurobi, free licence": ["--solver", "gurobi"],
        "CBC, cbcbox": ["--solver", "cbc"],
    }
    if debian := shutil.which("cbc", path=os.defpath):
        choices["CBC, Debian"] = ["--solver", "cbc", "--solver-option", f"executable={debian}"]
    if shutil.which("glpsol"):
        choices["GLPK, Debian"] = ["--solver", "glpk"]
    rows = []
    for label, flags in choices.items():
        reduced = jde_lp("design", small, *flags, "--json")
        whole = None if flags[1] in ("gurobi", "glpk") else jde_lp("design", small, *flags, "--method", "full-lp")
        figures = [f"{reduced.output['expected_samples']:.7f}", f"{reduced.output['gap']:.0e}"]
        rows.append([label, *figures, f"{reduced.seconds:.1f} s", f"{whole.seconds:.1f} s" if whole else "–"])
    print_table("Solvers", ["solver", "E[τ]", "gap", "`lp`", "`full-lp`"], rows)


def starts() -> None:
    rows = []
    paper = model("paper", SHIFT, PAPER_GRID)
    for label, name in (("shift_in_mean", "shift_in_mean"), ("the same, paper's grid", paper), ("defects", "defects")):
        jde_lp("warm-start", name, "-o", "start.json")
        runs = [["-o", "earlier.npz"], ["--start", "start.json"], ["--start", "earlier.npz"]]
        rows.append([label, *(jde_lp("design", name, *flags, "--json").output["sweeps"] for flags in runs)])
    print_table("Inductions saved by a start", ["model", "no start", "coarse warm start", "earlier design"], rows)


if __name__ == "__main__":
    everyday = designs, random_models, long_horizons, many_rows, changed_field
    sections = {section.__name__: section for section in (*everyday, paths, peers, other_work, growth, solvers, starts)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        floor = sorted(python(*FLOOR).seconds for _ in range(3))[1]
        print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; floor {floor:.2f} s")
        for name in sys.argv[1:] or sections:
            (sections | {"quick": quick})[name]()
