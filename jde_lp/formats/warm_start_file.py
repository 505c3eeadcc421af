"""A warm start as .json, .npz or .mat. The layouts are in solvers.md."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jde_lp.designing.record import Figures
from jde_lp.designing.start import Start
from jde_lp.errors import InputError
from jde_lp.formats import mat_file
from jde_lp.formats.design_file import read_header
from jde_lp.model.limits import STORED_KINDS
from jde_lp.model.problem import Problem
from jde_lp.support import checks
from jde_lp.support.arrays import Array, json_ready
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import read_bytes
from jde_lp.support.safe_writing import PathLike, check_writable, replacing, write_bytes, write_text
from jde_lp.support.versioned import ZIP_MAGIC, check_format, packed_arrays, parse_arrays, parse_json

FORMAT = "jde-lp warm start"
FORMAT_VERSION = 4
_WHAT = "warm start"
_MULTIPLIER_KEYS = ("hypothesis", "limit", "rival", "theta", "baseline", "look", "number", "coefficient")
_READ = ("format", "format_version", "lambda", "mu", "multipliers")  # ρ and the nodes are for other tools
_MOST_VARIABLE_BYTES = 4_000_000  # at four bytes a letter, the text of about 8,000 multipliers
_FARTHEST = 1e100  # a likelihood squares θ


@dataclass(frozen=True, eq=False, kw_only=True)
class WarmStart:
    """A coarse grid's solution.

    Attributes:
        lam, mu: the coefficients; μ is NaN where there is no MSE limit.
        objective: the optimum, by default of E[τ], on the coarse grid.
        statistic: the name of each axis, and `points` the coarse grid's nodes along it.
        looks: the sample counts n. For each, `nodes` has one array per axis and `rho` has ρ_n on their product.
        multipliers: each coefficient with its limit and its θ, where λ and μ do not say it all; else empty.

    >>> import jde_lp
    >>> problem = jde_lp.load_problem("defects")
    >>> jde_lp.design(problem, start=jde_lp.warm_start(problem)).certified
    True
    """

    names: list[str]
    lam: Array
    mu: Array
    objective: float
    statistic: list[str]
    points: list[int]
    looks: Array
    nodes: list[list[Array]]
    rho: list[Array]
    multipliers: list[dict[str, Any]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The content of the .json form, in the first version that can state it."""
        bounds = [[float(nodes[0]), float(nodes[-1])] for nodes in self.nodes[-1]]
        return {
            "format": FORMAT,
            "format_version": max((STORED_KINDS[entry["limit"]][0] for entry in self.multipliers), default=1),
            "names": self.names,
            "lambda": json_ready(self.lam),
            "mu": json_ready(self.mu),
            "objective": self.objective,
            "grid": {"statistic": self.statistic, "points": self.points, "bounds": bounds},
        } | ({"multipliers": self.multipliers} if self.multipliers else {})

    def save(self, path: PathLike) -> None:
        """The suffix chooses the form; .npz and .mat add ρ and the nodes."""
        suffix = checked_suffix(path)
        if suffix == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")
            return
        entries = self.to_dict() | {"lambda": self.lam, "mu": self.mu, "n": self.looks, "rho": _padded(self.rho)}
        entries |= entries.pop("grid") | ({"multipliers": json.dumps(self.multipliers)} if self.multipliers else {})
        entries |= {f"nodes_{axis + 1}": _padded(nodes) for axis, nodes in enumerate(zip(*self.nodes, strict=True))}
        if suffix == ".npz":
            write_bytes(path, packed_arrays(entries))
            return
        from scipy.io import savemat

        cells = {key: np.array(entries[key], dtype=object) for key in ("names", "statistic")}
        with replacing(path) as scratch, scratch.open("wb") as file:
            savemat(file, entries | cells, do_compression=True)


def checked_suffix(path: PathLike) -> str:
    check_writable(path)
    suffix = Path(path).suffix.casefold()
    if suffix not in (".json", ".npz", ".mat"):
        raise InputError(
            f"Cannot tell the format from {Path(path).name!r}. End the name in .json, .npz or .mat.",
            code="unknown_suffix",
        )
    return suffix


def _padded(arrays: Any) -> Array:
    """One array with a row per look, filled with NaN where a stage has fewer nodes."""
    padded = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0)), np.nan)
    for row, array in zip(padded, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return padded


def read_start(start: Any, problem: Problem) -> Start | None:
    """From a warm start, a design, or the file of either."""
    if start is None:
        return None
    if isinstance(start, WarmStart | Figures):
        source, parts = "The start", [start.lam, start.mu, start.multipliers]
    elif isinstance(start, str) or hasattr(start, "__fspath__"):
        source, parts = str(start), _read_coefficients(start)
    else:
        raise InputError(
            f"start must be a WarmStart, a Design or a path, not {start!r}.", code="wrong_type", field="start"
        )
    try:
        lam, mu = (np.array(part, dtype=float).ravel() for part in parts[:2])
    except (TypeError, ValueError):
        raise InputError(
            f"{source}: lambda and mu must be lists of numbers, one for each hypothesis.",
            code="bad_start",
            field="start",
        ) from None
    if not len(lam) == len(mu) == len(problem.hypotheses):
        raise InputError(
            f"{source} has {len(lam)} values of lambda and {len(mu)} of mu, "
            f"but the model has {len(problem.hypotheses)} hypotheses.",
            code="start_of_another_model",
            field="start",
        )
    try:
        multipliers = _checked_multipliers(parts[2], len(lam))
    except InputError as error:
        raise InputError(
            f"{source}: {error} Mend the multipliers, or leave them out.", code="bad_start", field="start"
        ) from None
    unlimited = np.array([bool(multipliers) or not h.max_error for h in problem.hypotheses])
    coefficients = np.r_[np.where(np.isnan(lam) & unlimited, 0, lam), np.where(np.isnan(mu), 0, mu)]
    if not (np.isfinite(coefficients) & (coefficients >= 0)).all():
        raise InputError(f"{source}: lambda and mu must be finite and not negative.", code="bad_start", field="start")
    return Start.of_multipliers(multipliers, lam, mu)


def _checked_multipliers(given: Any, hypotheses: int) -> list[dict[str, Any]]:
    """From a list of tables, or from its JSON text as .npz and .mat hold it."""
    if given is None or getattr(given, "size", 1) == 0:
        return []
    try:
        listed = json.loads(given or "[]") if isinstance(given, str) else given
    except (ValueError, RecursionError) as error:
        raise InputError(f"multipliers is not JSON ({error}).", code="bad_start", field="start") from None
    if not isinstance(listed, list):
        raise InputError(
            "multipliers must be a list, which .npz and .mat hold as JSON text.", code="bad_start", field="start"
        )
    return [_checked_multiplier(entry, f"multiplier {k}", hypotheses) for k, entry in enumerate(listed, start=1)]


def _checked_multiplier(entry: Any, label: str, hypotheses: int) -> dict[str, Any]:
    entry = checks.table(entry, label, _MULTIPLIER_KEYS, ["limit", "coefficient"])
    # MATLAB's jsonencode gives back a null as [].
    entry = {key: None if entry.get(key) == [] else entry.get(key) for key in _MULTIPLIER_KEYS}
    limit = entry["limit"] = checks.choice(entry["limit"], f"limit of {label}", STORED_KINDS)
    for key in ("hypothesis", "rival", "look", "number"):
        ends = (0, hypotheses - 1) if key in ("hypothesis", "rival") else (1,)
        entry[key] = checks.whole(entry[key], f"{key} of {label}", *ends) if key in STORED_KINDS[limit][1] else None
    for key in ("theta", "baseline"):
        if entry[key] is not None:
            entry[key] = checks.number(entry[key], f"{key} of {label}", above=-_FARTHEST, below=_FARTHEST)
    if checks.number(entry["coefficient"], f"coefficient of {label}") < 0:
        raise InputError(
            f"coefficient of {label} must not be negative, not {entry['coefficient']!r}.",
            code="bad_start",
            field="start",
        )
    return entry


def _read_coefficients(path: PathLike) -> list[Any]:
    raw = read_bytes(path, _WHAT, MAX_STORED_BYTES)
    if raw.startswith(ZIP_MAGIC):
        if header := read_header(raw, path, _WHAT):
            results = header["results"] if isinstance(header.get("results"), dict) else {}
            return [results.get("lam"), results.get("mu"), results.get("multipliers")]
        document = _plain(parse_arrays(raw, path, _WHAT, dict.fromkeys(_READ, _MOST_VARIABLE_BYTES)))
    elif raw.startswith(mat_file.MAGIC):
        try:
            document = _plain(mat_file.small_variables(raw, _READ, _MOST_VARIABLE_BYTES))
        except Exception as error:  # SciPy's reader has no error type of its own for damage
            raise InputError(
                f"The {_WHAT} {path} is damaged or not saved with -v7 ({error}).", code="damaged_file", field="start"
            ) from None
    else:
        document = parse_json(raw, path, _WHAT)
    # Coefficients from another tool, or from `design --json`, come without our header.
    if not (isinstance(document, dict) and "lambda" in document and not document.keys() & {"format", "format_version"}):
        check_format(document, path, _WHAT, FORMAT, FORMAT_VERSION)
    if not {"lambda", "mu"} <= document.keys():
        raise InputError(f"The {_WHAT} {path} needs both lambda and mu.", code="bad_start", field="start")
    return [document["lambda"], document["mu"], document.get("multipliers")]


def _plain(arrays: dict[str, Any]) -> dict[str, Any]:
    return {key: value.item() if getattr(value, "size", 0) == 1 else value for key, value in arrays.items()}
