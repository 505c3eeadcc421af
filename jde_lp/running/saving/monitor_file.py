"""The file of a test in progress, or of one test for each group. The layout is in docs/formats.md.

It holds the data, and the plan if that was left. Resuming takes the same looks again, and solves nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.running.data.journal import encoded, with_packed_data
from jde_lp.running.trial.intake import Intake
from jde_lp.running.trial.ledger import Ledger
from jde_lp.running.trial.plan import Plan
from jde_lp.running.trial.record import entry_of, looks_of
from jde_lp.running.trial.trial import Trial
from jde_lp.support import checks
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.messages import option
from jde_lp.support.safe_writing import PathLike
from jde_lp.support.versioned import DamagedFileError, read_json

FORMAT = "jde-lp monitor"
FORMAT_VERSION = 4  # Each version only adds keys, and each may be absent.
_SAME_STATISTIC = 1e-9  # relative; sums may be rounded in another order on resuming


def text_of_trial(trial: Trial) -> str:
    content = _content(trial)
    return _text(trial.first_plan, content, [content])


def text_of_groups(plan: Plan, seed: int, trials: dict[Any, Trial]) -> str:
    groups = [{"group": group} | _content(trial) for group, trial in trials.items()]
    return _text(plan, {"seed": seed, "groups": groups}, groups)


def load_trial(path: PathLike, plan: Plan) -> Trial:
    return load_trials(path, plan, False)[1][None]


def load_trials(path: PathLike, plan: Plan, grouped: bool | None) -> tuple[int, dict[Any, Trial]]:
    """The seed, and the tests by their groups; a lone one is under None. If `grouped` is None, either will do."""
    saved = _read(path, plan)
    if grouped is not None and grouped != ("groups" in saved):
        holds = "one test, and no groups. Resume it without" if grouped else "one test for each group. Resume it with"
        raise InputError(f"{path} holds {holds} {option('by')}.", code="other_shape", field="by")
    with _reporting_damage(path):
        tests: dict[Any, Any]
        tests = {str(test["group"]): test for test in saved["groups"]} if "groups" in saved else {None: saved}
        return checks.whole(saved["seed"], "seed", 0), {name: _restored(plan, x, path) for name, x in tests.items()}


def _text(plan: Plan, content: dict[str, Any], tests: list[dict[str, Any]]) -> str:
    version = max(map(_version_for, tests), default=2) if dynamics_of(plan.problem).signal.is_plain else 4
    return encoded({"format": FORMAT, "format_version": version, "design": plan.identity} | content) + "\n"


def _version_for(test: dict[str, Any]) -> int:
    """The least that states it, so that older releases open what they can. They can do without the list of files."""
    if "keys" in test or {"deviation", "z"} & set(test.get("options", ())):
        return 4
    return 3 if test.keys() & {"looks", "skipped_for"} else 2


def _read(path: PathLike, plan: Plan) -> dict[str, Any]:
    saved = read_json(path, "monitor file", FORMAT, FORMAT_VERSION, MAX_STORED_BYTES)
    if saved.get("design") != plan.identity:
        raise InputError(
            f"{path} was saved from another design. Resume it with the design that started it.", code="other_design"
        )
    return saved


@contextmanager
def _reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it has no {error}. Restore it from a copy." if isinstance(error, KeyError) else error
        raise DamagedFileError(f"The monitor file {path} is damaged: {fault}") from None


def _content(trial: Trial) -> dict[str, Any]:
    content: dict[str, Any] = {"seed": trial.seed, "run": trial.run}
    if (looks := looks_of(trial)) is not None:
        content |= {"look": len(looks), "looks": looks, "by_hand": trial.by_hand, "closed": trial.is_closed}
    data = trial.data.content()  # only a file that is of version 4 anyway is packed
    content |= (with_packed_data(data) if trial.ledger.keys else data) | trial.intake.content() | trial.ledger.content()
    return content if trial.plan is trial.first_plan else content | {"plan": trial.plan.content()}


def _restored(plan: Plan, saved: dict[str, Any], path: PathLike) -> Trial:
    trial = Trial(plan, checks.whole(saved["seed"], "seed", 0), saved["run"])
    trial.intake, trial.ledger = Intake.restored(saved), Ledger.restored(saved)
    if "plan" in saved:
        trial.plan = plan.restored(saved["plan"], path)
    trial.restore_data(saved)
    if any(block.shape[1] != trial.data.block().shape[1] for block in trial.ledger.late):
        raise InputError("its rows after the stop do not fit its data.", code="damaged_file")
    if "looks" not in saved:
        trial.advance()
        return trial
    trial.by_hand, trial.is_closed = bool(saved["by_hand"]), bool(saved["closed"])
    if saved.get("look", len(saved["looks"])) != len(saved["looks"]):
        raise InputError("a look is missing from its record. Restore the file.", code="damaged_file")
    for look, entry in enumerate(saved["looks"], 1):
        trial.repeat_look(entry["statistic"])
        if entry["overruled"]:
            trial.overrule()
        if not _is_same(entry_of(trial, look), entry):
            raise InputError(
                f"its data and plan do not give look {look} as it is recorded. Restore the file.", code="damaged_file"
            )
    return trial


def _is_same(found: dict[str, Any], recorded: dict[str, Any]) -> bool:
    statistics = [np.array(entry["statistic"], dtype=float) for entry in (found, recorded)]
    allowance = _SAME_STATISTIC * np.abs([0, *found["boundaries"]]).max()
    return all(
        found[key] == recorded[key] for key in ("samples", "boundaries", "actions", "decision", "overruled")
    ) and (np.allclose(statistics[0], statistics[1], rtol=_SAME_STATISTIC, atol=allowance, equal_nan=True))
