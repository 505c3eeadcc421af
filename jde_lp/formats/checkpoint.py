"""A sweep's finished points on disk: a header line, then one line of JSON per point."""

import json
import os
from pathlib import Path
from typing import Any

from jde_lp.errors import InputError
from jde_lp.formats.earlier_models import earlier_fingerprint, unrestricting_keys
from jde_lp.formats.model_file import fingerprint
from jde_lp.model.problem import Problem
from jde_lp.support import checks
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import decode_text, known_encoding, read_bytes
from jde_lp.support.messages import Message
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.support.versioned import check_format, parse_json

FORMAT = "jde-lp sweep checkpoint"
FORMAT_VERSION = 2
_WHAT = "sweep checkpoint"
_FIRST_WORDS = 40  # bytes that show the encoding; a crash may leave zeros further on


class Checkpoint:
    """Without a path, the rows are only kept in memory."""

    def __init__(self, path: PathLike | None, problem: Problem, hypothesis: str | None) -> None:
        self._path = None if path is None else Path(path)
        self._rows: dict[str, dict[str, Any]] = {}
        if self._path is None:
            return
        if any(callable(wish.of) for wish in (*problem.limits, problem.objective) if wish):
            raise InputError(
                "A checkpoint cannot tell whether a function of your own has changed. Leave it out.",
                code="function_not_stored",
                field="checkpoint",
            )
        lines = []
        if self._path.exists() and self._path.stat().st_size:
            lines = self._read(self._path, problem, hypothesis)
        header = {"format": FORMAT, "format_version": FORMAT_VERSION}
        header |= {"model": fingerprint(problem), "hypothesis": hypothesis}
        write_text(self._path, "".join(f"{json.dumps(line)}\n" for line in (header, *lines)))

    def _read(self, path: Path, problem: Problem, hypothesis: str | None) -> list[dict[str, Any]]:
        raw = read_bytes(path, _WHAT, MAX_STORED_BYTES)
        if known_encoding(raw[:_FIRST_WORDS], str(path), None):
            raw = decode_text(raw, str(path)).encode()
        header, *lines = raw.splitlines() or [b""]
        stored = check_format(parse_json(header, path, _WHAT), path, _WHAT, FORMAT, FORMAT_VERSION)
        is_earlier = stored["format_version"] == 1
        model = earlier_fingerprint(problem) if is_earlier else fingerprint(problem)
        if (stored.get("model"), stored.get("hypothesis")) != (model, hypothesis):
            raise InputError(
                f"{path} holds the points of another sweep. Delete it, or choose another output.",
                code="other_sweep",
                field="output",
            )
        warnings, whole = _earlier_warnings(problem, path) if is_earlier else [], []
        for line in lines:
            try:
                entry = json.loads(line)
                row = _checked(entry["row"]) | {"warnings": [*entry["row"]["warnings"], *warnings]}
                self._rows[_key(entry["point"])] = row
            except (ValueError, KeyError, TypeError, RecursionError):
                continue  # cut short by the interruption, or damaged; that point is designed again
            whole.append({"point": entry["point"], "row": row})
        return whole

    def get(self, point: dict[str, Any]) -> dict[str, Any] | None:
        return self._rows.get(_key(point))

    def add(self, point: dict[str, Any], row: dict[str, Any]) -> None:
        self._rows[_key(point)] = row
        if self._path is None or row["status"] == "failed":  # a failure deserves another try
            return
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"point": point, "row": row}) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {self._path}: {error.strerror}.", code="cannot_write") from error


def _checked(row: dict[str, Any]) -> dict[str, Any]:
    if row["status"] == "optimal":
        checks.number(row["expected_samples"], "expected_samples")
    elif row["status"] != "infeasible":
        raise ValueError("no such status is kept")
    return row


def _earlier_warnings(problem: Problem, path: Path) -> list[str]:
    if not (keys := unrestricting_keys(problem)):
        return []
    text = (
        f"An earlier release designed this point, as if the model had {' and '.join(keys)}, so it may show fewer "
        f"samples than a design takes. To design it again, sweep without {path.name}."
    )
    return [Message(text, "earlier_release", "checkpoint")]


def _key(point: dict[str, Any]) -> str:
    return json.dumps(point, sort_keys=True)
