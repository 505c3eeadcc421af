"""The same limits with other packages, each as its own process. `make bench` sets up their environment."""

import shutil
import subprocess
from pathlib import Path

from measure import Measured, jde_lp, print_table, program, python, verdict

HERE = Path(__file__).resolve().parent
PEER_PYTHON = HERE.parent / ".venv-peers" / "bin" / "python"


def peers() -> None:
    rows = []
    ours, inside = _median("kiefer_weiss"), python(HERE / "in_process.py", "design", "kiefer_weiss").output["seconds"]
    for theta in ("least-favourable", "0.076846", "default"):  # the number is the published θ*
        theirs = program(PEER_PYTHON, HERE / "peer_programs" / "kiefer_weiss.py", theta)
        seconds, figures = theirs.output["seconds"], _figures(ours, theirs)
        timing = f"{inside:.2f} s; {seconds:.1f} s in process, and {ours.seconds:.1f} s; {theirs.seconds:.1f} s whole"
        ratios = f"{seconds / inside:.0f} × and {theirs.seconds / ours.seconds:.1f} × as fast"
        target = "≥ 50 × in process", verdict(seconds >= 50 * inside)
        rows.append([f"`kiefer_weiss`; sequential-analysis, θ* {theta}", figures, timing, ratios, *target])
    rows.append([*rows[-1][:1], "", "", "", "ahead as a whole", verdict(ours.seconds < theirs.seconds)])
    if (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(rpact)"], capture_output=True).returncode
    ):
        ours, theirs = _median("five_looks"), program("Rscript", HERE / "peer_programs" / "five_looks.R", "power")
        timing, ratio = f"{ours.seconds:.1f} s; {theirs.seconds:.1f} s whole", theirs.seconds / ours.seconds
        rows.append(
            [
                "`five_looks`; rpact, power spending",
                _figures(ours, theirs),
                timing,
                f"{ratio:.1f} × as fast",
                "2 ×",
                verdict(ratio >= 2),
            ]
        )
    else:
        rows.append(["`five_looks`; rpact is not installed (Debian: r-cran-rpact)", *[""] * 5])
    print_table("Beside other packages", ["ours; theirs", "E[τ]", "time", "ratio", "target", "met"], rows)


def _median(name: str) -> Measured:
    return sorted((jde_lp("design", name, "--json") for _ in range(3)), key=lambda run: run.seconds)[1]


def _figures(*runs: Measured) -> str:
    return "; ".join(f"{run.output['expected_samples']:.3f}" for run in runs)
