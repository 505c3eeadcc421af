"""Silencing warnings in one thread, while others go on."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from jde_lp.support.threads import ignoring_warnings


def test_only_this_thread_s_warnings_that_match_are_ignored():
    with pytest.warns(UserWarning) as seen, ThreadPoolExecutor(1) as other, ignoring_warnings("far"):
        warnings.warn("far tail, here", stacklevel=1)
        warnings.warn("another matter", stacklevel=1)
        other.submit(warnings.warn, "far tail, there").result()
    assert [str(warning.message) for warning in seen] == ["another matter", "far tail, there"]


def test_blocks_that_overlap_leave_the_filters_as_they_were():
    entered, may_leave, before = threading.Event(), threading.Event(), list(warnings.filters)

    def overlap():
        with ignoring_warnings():
            entered.set()
            may_leave.wait(30)
            warnings.warn("still ignored", RuntimeWarning, stacklevel=1)  # else an error, by pyproject.toml

    with ThreadPoolExecutor(1) as other:
        with ignoring_warnings():
            done = other.submit(overlap)
            entered.wait(30)
        may_leave.set()
        done.result()
    assert warnings.filters == before


def test_a_copy_of_the_filters_silences_nothing_afterwards():
    with ignoring_warnings():
        copied = list(warnings.filters)
    with warnings.catch_warnings(), pytest.raises(RuntimeWarning):
        warnings.filters[:] = copied
        warnings.warn("heard", RuntimeWarning, stacklevel=1)
