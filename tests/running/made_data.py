"""Data that takes a test along a known path."""

import numpy as np
import pandas as pd


def with_means(looks, means, seed=0):
    """Noise whose running mean has these values at the looks."""
    rng, sums = np.random.default_rng(seed), np.diff(np.multiply(looks, means), prepend=0)
    parts = [rng.normal(size=size) for size in np.diff(looks, prepend=0)]
    x = np.concatenate([part - part.mean() + total / len(part) for part, total in zip(parts, sums, strict=True)])
    return pd.DataFrame({"x": x.round(6)})


def known_on(frame, day):
    frame = frame[frame.entry <= day]
    return frame.assign(died=frame.died & (frame.entry + frame.x <= day), x=np.minimum(frame.x, day - frame.entry))
