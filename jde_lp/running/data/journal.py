"""JSON for a document that is written again after each small addition."""

import json
from typing import Any


class Journal(list[Any]):
    """A list that only grows at its end, and so need not encode an entry twice."""

    _text = ""
    _encoded = 0

    def text(self) -> str:
        if self._encoded < len(self):
            added = json.dumps(self[self._encoded :])[1:-1]
            self._text, self._encoded = f"{self._text}, {added}" if self._encoded else added, len(self)
        return f"[{self._text}]"


def encoded(value: Any) -> str:
    """As `json.dumps` gives it."""
    if isinstance(value, Journal):
        return value.text()
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {encoded(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(encoded, value)) + "]"
    return json.dumps(value)
