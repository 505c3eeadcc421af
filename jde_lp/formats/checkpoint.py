"""A sweep's finished points on disk: a header line, then one line of JSON per point."""

import json
import os
from pathlib import Path
from typing import Any

from jde_lp.errors import InputError
from jde_lp.formats.model_file import fingerprint
from jde_lp.model.problem import Problem
from jde_lp.support.capacity import MAX_STORED_BYTES
from jde_lp.support.decoding import read_bytes
from jde_lp.support.safe_writing import PathLike, write_text
from jde_lp.support.versioned import check_format, parse_json

FORMAT = "jde-lp sweep checkpoint"
FORMAT_VERSION = 1
_WHAT = "sweep checkpoint"


class Checkpoint:
    """Without a path, the rows are only kept in memory."""

    def __init__(self, path: PathLike | None, problem: Problem, hypothesis: str | None) -> None:
        self._path = None if path is None else Path(path)
        self._rows: dict[str, dict[str, Any]] = {}
        if self._path is None:
            return
        owner = {"model": fingerprint(problem), "hypothesis": hypothesis}
        lines = [json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION} | owner)]
        if self._path.exists() and self._path.stat().st_size:
            lines += self._read(self._path, owner)
        write_text(self._path, "\n".join(lines) + "\n")

    def _read(self, path: Path, owner: dict[str, Any]) -> list[str]:
        header, *lines = read_bytes(path, _WHAT, MAX_STORED_BYTES).splitlines()
        stored = check_format(parse_json(header, path, _WHAT), path, _WHAT, FORMAT, FORMAT_VERSION)
        if any(stored.get(key) != value for key, value in owner.items()):
            raise InputError(f"{path} holds the points of another sweep. Delete it, or choose another output.")
        whole = []
        for line in lines:
            try:
                entry = json.loads(line)
                self._rows[_key(entry["point"])] = dict(entry["row"])
            except (ValueError, KeyError, TypeError):
                continue  # cut short by the interruption; that point is designed again
            whole.append(line.decode())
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
            raise InputError(f"Cannot write {self._path}: {error.strerror}.") from error


def _key(point: dict[str, Any]) -> str:
    return json.dumps(point, sort_keys=True)
