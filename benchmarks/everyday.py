"""Ordinary designs as whole processes: the named models, random ones, and long horizons."""

import os
import random
import re
import statistics
import tempfile
from pathlib import Path

from measure import FLOOR, against_floor, jde_lp, print_table, process_row, python, verdict

HERE = Path(__file__).resolve().parent
MODELS = HERE / "models"
NOISE = 1.3  # twice the usual spread of a ratio
TARGETS = {
    "shift_in_mean": (1.3,),
    "ask4": (2.5,),
    "ask4_light": (5, 600),
    "long_normal": (3, 300),
    "long_counts": (4, 400),
    **dict.fromkeys(("four_means", "four_rates"), (3.5,)),
    **dict.fromkeys(("kiefer_weiss", "phase_two", "five_looks", "reliability", "t_test"), (1.5,)),
    **dict.fromkeys(("survival", "web_lift", "mean_difference", "revenue"), (1.5,)),
    **dict.fromkeys(("delayed", "survival_timeline"), (1.5,)),
    **dict.fromkeys(("budget", "rarely_long", "go_consider_stop", "absolute_error", "simon"), (2,)),
    **dict.fromkeys(("three_doses", "eight_treatments"), (4,)),
    **dict.fromkeys(("non_binding", "two_arms", "two_sample_t"), (3,)),
    "conversion": (4, 1000),
    **dict.fromkeys(("huge_lift", "wide_baseline"), (6,)),
    "mse_beside_region": (6,),
    "every_visitor": (10, 500),
    "capped_many_looks": (15,),
    "bottles_unknown_gauge": (10,),
    "long_unknown_variance": (12,),
}
COMPILING = ("long_counts", "ask4", "mse_beside_region")  # their first runs fill Numba's cache
# One of each kind of mesh, search and law, for `make bench-quick`.
QUICK = ("five_looks", "kiefer_weiss", "shift_in_mean", "t_test", "long_counts", "four_rates", "two_arms", "huge_lift")


def _located(name: str) -> object:
    return path if (path := MODELS / f"{name}.toml").exists() else name


def designs() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        firsts = {name: jde_lp("design", _located(name)) for name in COMPILING}
        rows = [process_row(f"`design {name}`", ["design", _located(name)], *most) for name, most in TARGETS.items()]
        del os.environ["NUMBA_CACHE_DIR"]
    for name, first in firsts.items():
        rows.append([f"first run of `{name}`", f"{first.seconds:.2f} s, {first.megabytes:.0f} MB", "", "", ""])
    jde_lp("design", "five_looks", "-o", "five.npz")
    rows.append(
        process_row("`replan five_looks`", ["replan", "five.npz", "--looks", "22,41,66,88,110", "--done", 1], 1.5)
    )
    draw = random.Random(0)
    lines = (f"{row % 1000},{draw.gauss(row % 1000 % 7 - 3, 2):.3f}\n" for row in range(100_000))
    Path("groups.csv").write_text("lot,x\n" + "".join(lines), encoding="utf-8")
    jde_lp("design", "shift_in_mean", "-o", "shift.npz")
    rows.append(
        process_row("`run --by`, 1,000 groups in 100,000 rows", ["run", "shift.npz", "groups.csv", "--by", "lot"], 3)
    )
    rows.append(_days_of_totals())
    print_table("Designs", ["work", "measured", "ratio", "target", "met"], rows)


def _days_of_totals() -> list[str]:
    """The observed lift stays between the boundaries, so the test takes all of its looks."""
    model = (MODELS / "every_visitor.toml").read_text(encoding="utf-8")
    Path("days.toml").write_text("looks = 200\n" + model, encoding="utf-8")
    jde_lp("design", "days.toml", "-o", "days.npz")
    draw, seen, lines = random.Random(0), {"A": 0, "B": 0}, ["day,arm,x,n"]
    for day in range(200):
        for arm, rate in (("A", 0.05), ("B", 0.0531)):
            size, before = draw.randint(160, 214), seen[arm]
            seen[arm] += size
            lines.append(f"{day},{arm},{round(seen[arm] * rate) - round(before * rate)},{size}")
    Path("days.csv").write_text("\n".join(lines), encoding="utf-8")
    columns = ["--arm", "arm", "--control", "A", "--column", "x", "--trials", "n", "--key", "day"]
    return process_row("`run`, 200 days of totals, each off the plan", ["run", "days.npz", "days.csv", *columns], 8)


def quick() -> None:
    """Beside the ratios that docs/benchmarks.md has, so that a regression shows."""
    page = (HERE.parent / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    recorded, rows = dict(re.findall(r"^\| `design (\w+)` \|[^|]*\| ([\d.]+) × floor", page, re.MULTILINE)), []
    for name in QUICK:
        ratio, before = against_floor("design", _located(name))[1], float(recorded[name])
        rows.append([f"`design {name}`", f"{ratio:.2f}", f"{before:.2f}", verdict(ratio <= NOISE * before)])
    print_table("Times the floor", ["work", "now", "recorded", "no slower"], rows)


def random_models() -> None:
    """Those of `make stress` with a 1-D statistic, once each."""
    python(HERE / "write_random_models.py")
    seconds, floors = {}, []
    for path in sorted(Path().glob("seed_*.toml")):
        seconds[path.stem.removeprefix("seed_")] = jde_lp("design", path).seconds
        if len(seconds) % 10 == 1:
            floors.append(python(*FLOOR).seconds)
    ratios = sorted(value / statistics.median(floors) for value in seconds.values())
    rows = [["median", f"{statistics.median(ratios):.2f} × floor", "", ""]]
    for label, most, ratio in (("90 % of them", 2.5, ratios[len(ratios) * 9 // 10]), ("all", 10, ratios[-1])):
        rows.append([label, f"{ratio:.2f} × floor", f"≤ {most:g} × floor", verdict(ratio <= most)])
    rows.append(["the slowest seeds", ", ".join(sorted(seconds, key=seconds.__getitem__)[:-6:-1]), "", ""])
    rows.append(["above 10 × floor", sum(ratio > 10 for ratio in ratios), "", ""])
    print_table("Random models", [f"{len(ratios)} models", "ratio", "target", "met"], rows)


def long_horizons() -> None:
    """Ten times the horizon at a tenth of the signal's power."""
    rows = []
    changes = {
        "long_normal": ("3000", "0.08", 0.08 / 10**0.5),
        "long_counts": ("20000", "0.024", 0.02 + 0.004 * 10**0.5),
    }
    for name, (horizon, signal, other) in changes.items():
        text, longer = (MODELS / f"{name}.toml").read_text(encoding="utf-8"), name == "long_normal"
        changed = text.replace(f"= {horizon}", f"= {int(horizon) * 10 if longer else int(horizon) // 10}")
        Path("other.toml").write_text(changed.replace(f"= {signal} ", f"= {other} "), encoding="utf-8")
        pair = [
            python(HERE / "in_process.py", "growth", path).output for path in (MODELS / f"{name}.toml", "other.toml")
        ]
        short, long = pair if longer else pair[::-1]
        size, seconds, memory = (long[key] / short[key] for key in ("states", "seconds", "megabytes"))
        label = f"`{name}`, {'to ten times' if longer else 'from a tenth of'} its horizon"
        rows.append(
            [
                label,
                f"{long['states'] / 1e6:.1f} M ({size:.0f} ×)",
                f"{long['seconds']:.1f} s ({seconds:.1f} ×)",
                f"{long['megabytes']:.0f} MB ({memory:.1f} ×)",
                verdict(max(seconds, memory) <= size),
            ]
        )
    print_table("Long horizons", ["problem", "states that can continue", "time", "memory", "met"], rows)
