"""Timing whole processes, and printing tables."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

FLOOR = ("-c", "import scipy.stats, pandas, pyomo.environ, highspy")
LONG = 8  # floors; such a run averages over busy moments itself, and is timed once


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    output: Any


def python(*arguments: object) -> Measured:
    return program(sys.executable, *arguments)


def program(*arguments: object) -> Measured:
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, arguments)), stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        text = output.read().decode()
    if status:
        raise SystemExit(f"failed: {arguments}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return Measured(seconds, usage.ru_maxrss / unit, json.loads(text) if text.startswith("{") else text)


def jde_lp(*arguments: object) -> Measured:
    return python("-m", "jde_lp", *arguments)


def against_floor(*arguments: object, repeats: int = 3) -> tuple[Measured, float]:
    """The median run and its ratio to the floor. They alternate, so that a busy moment slows both."""
    pairs = [(jde_lp(*arguments), python(*FLOOR).seconds)]
    if pairs[0][0].seconds > LONG * pairs[0][1]:
        floors = [pairs[0][1], *(python(*FLOOR).seconds for _ in range(repeats - 1))]
        return pairs[0][0], pairs[0][0].seconds / statistics.median(floors)
    pairs += [(jde_lp(*arguments), python(*FLOOR).seconds) for _ in range(repeats - 1)]
    ratio = statistics.median(run.seconds / floor for run, floor in pairs)
    return sorted((run for run, _ in pairs), key=lambda run: run.seconds)[repeats // 2], ratio


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def process_row(label: str, arguments: list[object], most: float, memory: float | None = None) -> list[str]:
    run, ratio = against_floor(*arguments)
    target = f"≤ {most:g} × floor" + (f", ≤ {memory:g} MB" if memory else "")
    met = ratio <= most and run.megabytes <= (memory or run.megabytes)
    return [label, f"{run.seconds:.2f} s, {run.megabytes:.0f} MB", f"{ratio:.2f} × floor", target, verdict(met)]
