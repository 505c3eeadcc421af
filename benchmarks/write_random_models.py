"""Write the models of `make stress` with a 1-D statistic to the working folder, as seed_N.toml.

This is a process of its own because a child's peak memory counts its parent's, so the parent must stay small.
"""

import json
import sys
from pathlib import Path


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
    from stress.random_models import is_one_dimensional, random_model
    from stress.run import MODELS

    for seed in filter(is_one_dimensional, range(MODELS)):
        lines = (f"{key} = {_toml(value)}\n" for key, value in random_model(seed).items())
        Path(f"seed_{seed}.toml").write_text("".join(lines), encoding="utf-8")
