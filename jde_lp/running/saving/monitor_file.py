"""The file of a test in progress, or of one test for each group. The layout is in docs/formats.md.

It holds the data, and the plan if that was left. Resuming takes the same looks again, and solves nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.data_shape import DataShape
from jde_lp.model.likelihood import data_of
from jde_lp.running.data import (
    ARM,
    SIZE,
    VALUE,
    Lifetimes,
    Singles,
    Subjects,
    block_of,
    conditions,
    lifetimes,
    subjects,
)
from jde_lp.running.data.journal import encoded
from jde_lp.running.data.ledger import KINDS
from jde_lp.running.trial.intake import Intake
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.record import entry_of, looks_of
from jde_lp.running.trial.trial import Trial
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.support.versioned import read_json

FORMAT = "jde-lp monitor"
FORMAT_VERSION = 3  # Each version only adds keys, and each may be absent.
_KEYS_OF_VERSION_3 = {"looks", "skipped_for"}  # A file without them is written as version 2, which older releases open.
_SAME_STATISTIC = 1e-9  # relative; sums may be rounded in another order on resuming


def save_trial(path: PathLike, trial: Trial) -> None:
    content = _content(trial)
    _write(path, trial.first_plan, content, [content])


def save_groups(path: PathLike, plan: Plan, seed: int, trials: dict[Any, Trial]) -> None:
    groups = [{"group": group} | _content(trial) for group, trial in trials.items()]
    _write(path, plan, {"seed": seed, "groups": groups}, groups)


def load_trial(path: PathLike, plan: Plan) -> Trial:
    if "groups" in (saved := _read(path, plan)):
        raise InputError(f"{path} holds one test for each group. Resume it with --by.")
    with _reporting_damage(path):
        return _restored(plan, saved, path)


def load_groups(path: PathLike, plan: Plan) -> tuple[int, dict[Any, Trial]]:
    """With their seed."""
    if "groups" not in (saved := _read(path, plan)):
        raise InputError(f"{path} holds one test, and no groups. Resume it without --by.")
    with _reporting_damage(path):
        trials = {str(test["group"]): _restored(plan, test, path) for test in saved["groups"]}
        return checks.whole(saved["seed"], "seed", 0), trials


def _write(path: PathLike, plan: Plan, content: dict[str, Any], tests: list[dict[str, Any]]) -> None:
    version = FORMAT_VERSION if any(test.keys() & _KEYS_OF_VERSION_3 for test in tests) else 2
    write_text(path, encoded({"format": FORMAT, "format_version": version, "design": plan.identity} | content) + "\n")


def _read(path: PathLike, plan: Plan) -> dict[str, Any]:
    saved = read_json(path, "monitor file", FORMAT, FORMAT_VERSION, MAX_STORED_BYTES)
    if saved.get("design") != plan.identity:
        raise InputError(f"{path} was saved from another design. Resume it with the design that started it.")
    return saved


@contextmanager
def _reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"The monitor file {path} is damaged: {error}") from None


def _content(trial: Trial) -> dict[str, Any]:
    content: dict[str, Any] = {"seed": trial.seed, "run": trial.run}
    if (looks := looks_of(trial)) is not None:
        content |= {"look": len(looks), "looks": looks, "by_hand": trial.by_hand, "closed": trial.is_closed}
    content |= trial.data.content() | trial.intake.content()
    return content if trial.plan is trial.first_plan else content | {"plan": trial.plan.content()}


def _restored(plan: Plan, saved: dict[str, Any], path: PathLike) -> Trial:
    trial = Trial(plan, checks.whole(saved["seed"], "seed", 0), saved["run"])
    trial.intake = Intake.restored(saved)
    if "plan" in saved:
        trial.plan = plan.restored(saved["plan"], path)
    _restore_data(trial, saved)
    if "looks" not in saved:
        trial.advance()
        return trial
    trial.by_hand, trial.is_closed = bool(saved["by_hand"]), bool(saved["closed"])
    if saved.get("look", len(saved["looks"])) != len(saved["looks"]):
        raise InputError("a look is missing from its record. Restore the file.")
    for look, entry in enumerate(saved["looks"], 1):
        trial.repeat_look()
        if entry["overruled"]:
            trial.overrule()
        if not _is_same(entry_of(trial, look), entry):
            raise InputError(f"its data and plan do not give look {look} as it is recorded. Restore the file.")
    return trial


def _is_same(found: dict[str, Any], recorded: dict[str, Any]) -> bool:
    statistics = [np.array(entry["statistic"], dtype=float) for entry in (found, recorded)]
    allowance = _SAME_STATISTIC * np.abs([0, *found["boundaries"]]).max()
    return all(
        found[key] == recorded[key] for key in ("samples", "boundaries", "actions", "decision", "overruled")
    ) and (np.allclose(statistics[0], statistics[1], rtol=_SAME_STATISTIC, atol=allowance, equal_nan=True))


def _restore_data(trial: Trial, saved: dict[str, Any]) -> None:
    data, shape = trial.data, data_of(trial.plan.problem.likelihood)
    if "analyses" in saved:
        trial.expect_analyses().add(_numbers(saved["analyses"]).reshape(-1, 3))
    elif isinstance(data, Subjects):
        block = _checked_arms(block_of(*(_numbers(saved["subjects"][name]) for name in subjects.COLUMNS)), 2)
        counts = block[:, VALUE] if trial.analysis.rows == "outcomes" else block[:, SIZE]
        conditions.require(conditions.of_totals("trials", counts, block[:, SIZE]))
        data.add(block)
    elif isinstance(data, Lifetimes):
        for file in saved["lifetimes"]:
            block = _checked_arms(block_of(*(_numbers(file[name]) for name in lifetimes.COLUMNS if name in file)), 2)
            conditions.require(conditions.of_totals("event", block[:, lifetimes.EVENT], block[:, lifetimes.TIME]))
            data.replace(lifetimes.Snapshot(block, checks.whole(file["after"], "after", 0), bool(file["cut"])))
    elif isinstance(data, Singles):
        _restore_singles(data, saved, shape)
    if "totals" in saved:
        totals = trial.expect_totals(kind := checks.choice(saved["totals"]["kind"], "kind", KINDS))
        block = _checked_arms(_numbers(saved["totals"]["rows"]).reshape(-1, 3), shape.arms)
        conditions.require(conditions.of_totals(kind, block[:, VALUE], block[:, SIZE]))
        totals.splits.extend(saved["totals"]["splits"])
        totals.add(block)


def _restore_singles(data: Singles, saved: dict[str, Any], shape: DataShape) -> None:
    complete = _numbers(saved["observations"]).reshape(len(saved["observations"]), shape.arms).T
    arms = [_numbers(values) for values in saved.get("arms", [[], []])]
    for arm in range(shape.arms):
        values = np.r_[complete[arm], arms[arm][min(map(len, arms)) :]]
        conditions.require([conditions.is_possible(shape, values)])
        data.add(block_of(arm, values))


def _numbers(entries: Any) -> Array:
    numbers = np.array(entries)
    if numbers.dtype.kind not in "biuf" or not np.isfinite(numbers).all():
        raise InputError("its data holds something that is not a number.")
    return numbers.astype(float)


def _checked_arms(block: Array, arms: int) -> Array:
    if not np.isin(block[:, ARM], range(arms)).all():
        raise InputError("a row belongs to no arm.")
    return block
