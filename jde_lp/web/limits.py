"""What the page accepts, and what one piece of work may use."""

from typing import NamedTuple


class Limits(NamedTuple):
    model_bytes: int
    data_bytes: int
    stored_bytes: int
    memory_bytes: float
    seconds: float
