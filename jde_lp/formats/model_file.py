"""Problems from and to the model file's tables."""

import dataclasses
import hashlib
import json
import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jde_lp.errors import InputError, suggestion
from jde_lp.families import FAMILIES
from jde_lp.families.custom import Family
from jde_lp.model.grid import Grid
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import Likelihood, format_version_of
from jde_lp.model.losses.function import Function, left_behind
from jde_lp.model.losses.timed import Timed
from jde_lp.model.prior import Prior, prior_of_design
from jde_lp.model.problem import Problem, is_classical, listed_looks, objective_of, own_figures
from jde_lp.model.wish import table_of
from jde_lp.support import checks
from jde_lp.support.capacity import MAX_MODEL_BYTES
from jde_lp.support.decoding import decode_text, read_bytes, with_plain_blanks
from jde_lp.support.safe_writing import PathLike

FORMAT_VERSION = 4
_ACCENTS = re.compile(r"[\xa1-\xff]{3,}")
_VERSION_2_DEFAULTS = {"looks": None, "min_samples": 0, "mse_counts": "correct", "objective": None}
_VERSION_3_DEFAULTS = {"monotone": None, "binding": True, "inflation": None}
_LATER_DEFAULTS = _VERSION_2_DEFAULTS | _VERSION_3_DEFAULTS
_VERSION_1_HYPOTHESIS = {"name", "prior", "max_error", "max_mse", "probability", "mean"}
_TOP_KEYS = (
    "horizon",
    "batch",
    "likelihood",
    "hypothesis",
    "limit",
    "grid",
    "timeline",
    "rule",
    "words",
    "format_version",
    *_LATER_DEFAULTS,
)


def shipped_models() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"  # wheel, or checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_problem(model: PathLike) -> Problem:
    """Read a model file, given by its path or by the name of a shipped model.

    >>> load_problem("phase_two").names
    ['ineffective', 'promising']
    """
    path = Path(model)
    if path.name == str(model) and not path.is_file():
        shipped = shipped_models()
        name = path.name.casefold().removesuffix(".toml")
        if name not in shipped:
            raise InputError(
                f"No model file {str(model)!r}.{suggestion(name, shipped)} Shipped models: {', '.join(shipped)}.",
                code="no_file",
            )
        path = shipped[name]
    raw = read_bytes(path, "model file", MAX_MODEL_BYTES)
    text = with_plain_blanks(decode_text(raw, str(model)))
    try:
        problem = problem_from_dict(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{model} is not valid TOML: {error}.", code="not_toml") from None
    except InputError as error:
        raise error.within(str(model)) from None
    for name in (*problem.names, *_words_of(problem)):
        # Windows-1252 is only a guess, and a run of its accented letters means that the guess was wrong.
        if any(run.encode("cp1252", "replace") in raw and run.encode() not in raw for run in _ACCENTS.findall(name)):
            raise InputError(
                f"{model}: the text {name!r} seems to be in another code page. Save the file as UTF-8.",
                code="bad_encoding",
            )
    return problem


def _words_of(problem: Problem) -> list[str]:
    given = [*vars(problem.words).values(), *(hypothesis.action for hypothesis in problem.hypotheses)]
    return [text for entry in given for text in checks.sequence(entry, "words") if isinstance(text, str)]


def problem_from_dict(document: Any, family: Family | None = None, *, of_design: bool = False) -> Problem:
    if isinstance(document, Mapping):
        checks.format_version(document.get("format_version", 1), FORMAT_VERSION, "This model")
    top = checks.table(document, "the model", _TOP_KEYS, ("likelihood", "hypothesis"))
    if not isinstance(top["hypothesis"], list):
        raise InputError(
            "Each hypothesis needs its own [[hypothesis]] table, with double brackets.",
            code="not_a_table",
            field="hypothesis",
        )
    hypotheses = [_hypothesis(table, position, of_design) for position, table in enumerate(top["hypothesis"], start=1)]
    claims = [(h, table) for h, table in zip(hypotheses, top["hypothesis"], strict=True) if h.spans]
    weighted = [any(key.casefold() == "probability" for key in table) for _, table in claims]
    if any(weighted) and not all(weighted):
        lacking = claims[weighted.index(False)][0].name
        if any(h.probability < 1 for h in hypotheses):  # 0.8 beside a default weight of 1 is hardly meant as 44 %
            raise InputError(
                f"hypothesis {lacking!r} has no probability. Give one for every hypothesis or for none.",
                code="missing_key",
                field="probability",
            )
    if top.get("format_version", FORMAT_VERSION) < 3 and "looks" in top:  # one number was then the only look's size
        top["looks"] = [checks.whole(n, "Each of looks", 1) for n in checks.sequence(top["looks"], "looks")]
    if "objective" in top:
        top["objective"] = _with_function(top["objective"], of_design)
    return Problem(
        family or _likelihood(top["likelihood"]),
        hypotheses,
        horizon=top.get("horizon"),  # type: ignore[arg-type]
        batch=top.get("batch", 1),
        grid=Grid(**checks.table(top.get("grid", {}), "[grid]", _field_names(Grid))),
        limits=[_with_function(table, of_design) for table in top["limit"]]
        if isinstance(top.get("limit"), list)
        else top.get("limit", ()),
        timeline=top.get("timeline"),
        rule=top.get("rule"),
        words=top.get("words"),
        **{key: top[key] for key in _LATER_DEFAULTS if key in top},
    )


def _with_function(table: Any, of_design: bool) -> Any:
    is_function = of_design and isinstance(table, Mapping) and table.get("of") == Function.of
    return {**table, "of": left_behind} if is_function else table


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    document = without_words(problem)
    for table, hypothesis in zip(document["hypothesis"], problem.hypotheses, strict=True):
        if action := hypothesis.action:
            table["action"] = action if isinstance(action, str) else list(action)
            document["format_version"] = 4
    tables = {"timeline": problem.timeline and problem.timeline.to_dict(), "words": problem.words.to_dict()}
    tables = {key: table for key, table in tables.items() if table}
    return document | {"format_version": 4, **tables} if tables else document


def without_words(problem: Problem) -> dict[str, Any]:
    """A problem is written as the first version that can state it wrote it, since stored files hold its hash.

    A timeline that no figure counts is left out too.
    """
    is_timed = any(isinstance(figure.loss, Timed) for figure in (objective_of(problem), *own_figures(problem)))
    values = {key: getattr(problem, key) for key in _LATER_DEFAULTS}
    looks = listed_looks(problem) if problem.horizon else problem.looks
    values |= {"looks": looks, "objective": problem.objective and table_of(problem.objective)}
    later = {key: value for key, value in values.items() if value != _LATER_DEFAULTS[key]}
    hypotheses = [_hypothesis_to_dict(hypothesis) for hypothesis in problem.hypotheses]
    return {
        "format_version": _first_version(problem, later, hypotheses),
        **({"horizon": problem.horizon} if problem.horizon else {}),
        "batch": problem.batch,
        **later,
        "likelihood": problem.likelihood.to_dict(),
        "hypothesis": hypotheses,
        **({"limit": [table_of(limit) for limit in problem.limits]} if problem.limits else {}),
        **({"timeline": dataclasses.replace(problem.timeline, start=None).to_dict()} if is_timed else {}),
        **({"rule": problem.rule.to_dict()} if problem.rule else {}),
        "grid": _given(problem.grid),
    }


def _first_version(problem: Problem, later: dict[str, Any], tables: list[dict[str, Any]]) -> int:
    hypotheses = problem.hypotheses
    if any(isinstance(h.mean, complex) or h.max_mae or isinstance(h.accept_early, tuple) for h in hypotheses):
        return 4
    if problem.rule or format_version_of(problem.likelihood) > 3:
        return 4
    if not is_classical(problem) or later.get("objective", {}).keys() - {"at", "weights"}:
        return 4
    if not problem.horizon or later.keys() & _VERSION_3_DEFAULTS or format_version_of(problem.likelihood) > 2:
        return 3
    if any(h.max_spent or h.null or len(h.pieces) > 1 for h in hypotheses):
        return 3
    is_later = later or format_version_of(problem.likelihood) == 2
    is_later = is_later or any(table.keys() - _VERSION_1_HYPOTHESIS for table in tables)
    return 2 if is_later or any(h.prior is not None and h.prior.needs_version_2 for h in hypotheses) else 1


def _hypothesis_to_dict(hypothesis: Hypothesis) -> dict[str, Any]:
    table = _given(hypothesis)
    table.pop("action", None)
    if hypothesis.accept_early is True:
        del table["accept_early"]
    if not hypothesis.null:
        del table["null"]
    if hypothesis.prior is not None:
        table["prior"] = hypothesis.prior.to_dict()
    if isinstance(hypothesis.mean, complex):
        table["mean"] = [hypothesis.mean.real, hypothesis.mean.imag]
    if hypothesis.region:  # JSON has no infinity
        pieces = [[end if math.isfinite(end) else str(end) for end in piece] for piece in hypothesis.pieces]
        table["region"] = pieces if len(pieces) > 1 else pieces[0]
    return table


def fingerprint(problem: Problem) -> str:
    return hashlib.sha256(json.dumps(without_words(problem), sort_keys=True).encode()).hexdigest()[:12]


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _given(value: Any) -> dict[str, Any]:
    return {name: getattr(value, name) for name in _field_names(value) if getattr(value, name) is not None}


def _likelihood(table: Any) -> Likelihood:
    any_key = dict.fromkeys(name for kind in FAMILIES.values() for name in _field_names(kind))
    name = checks.table(table, "[likelihood]", ("family", *any_key), ["family"])["family"]
    kind: Any = FAMILIES[checks.choice(name, "family", FAMILIES)]
    required = [field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING]
    entries = checks.table(table, f"[likelihood] of {kind.name}", ("family", *_field_names(kind)), required)
    del entries["family"]
    return kind(**entries)


def _hypothesis(table: Any, position: int, of_design: bool) -> Hypothesis:
    label = f"hypothesis {position}"
    if isinstance(table, Mapping) and isinstance(table.get("name"), str):
        label += f" ({table['name']!r})"
    entries = checks.table(table, label, _field_names(Hypothesis), ["name"])
    try:
        if "prior" in entries:
            entries["prior"] = (prior_of_design if of_design else Prior.from_dict)(entries["prior"])
        return Hypothesis(**entries)
    except InputError as error:
        raise error.within(label, hypothesis=position - 1) from None
