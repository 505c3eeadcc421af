"""Observations from CSV, TSV, aligned text, xlsx, frames and live input."""

from jde_lp.observations.files import read_observations
from jde_lp.observations.frames import frame_observations
from jde_lp.observations.records import MAX_DATA_BYTES, DataFormat, Observation
from jde_lp.observations.stream import stream_observations

__all__ = [
    "MAX_DATA_BYTES",
    "DataFormat",
    "Observation",
    "frame_observations",
    "read_observations",
    "stream_observations",
]
