"""Observations from CSV, TSV, aligned text, JSON Lines, xlsx, frames and live input."""

from jde_lp.observations.files import observations_in, read_observations
from jde_lp.observations.frames import frame_observations
from jde_lp.observations.records import MAX_DATA_BYTES, DataFormat
from jde_lp.observations.rows import Rows
from jde_lp.observations.stream import stream_observations

__all__ = [
    "MAX_DATA_BYTES",
    "DataFormat",
    "Rows",
    "frame_observations",
    "observations_in",
    "read_observations",
    "stream_observations",
]
