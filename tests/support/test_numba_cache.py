"""A cache of compiled code that is damaged, or cannot be written."""

import errno
import sys
from importlib import import_module

import numpy as np
import pytest
from numba.core import caching, config

from jde_lp.support.numba_cache import Compiled


@pytest.fixture
def doubles(tmp_path, monkeypatch, request):
    """Whether a function that is compiled afresh gives the right result. Its cache is in `tmp_path`."""
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (tmp_path / "tiny.py").write_text("def double(x):\n    x[0] *= 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = import_module("tiny")
    request.addfinalizer(lambda: sys.modules.pop("tiny"))

    def run():
        Compiled(module.double)(x := np.array([21.0]))
        return x[0] == 42

    return run


def cached(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb[ic]")}


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_is_made_again(doubles, tmp_path, suffix):
    assert doubles()
    (path,) = tmp_path.rglob(f"*{suffix}")
    good = path.read_bytes()
    for damaged in (b"", good[: len(good) // 2], good[:200] + bytes(300) + good[500:]):
        path.write_bytes(damaged)
        assert doubles()
        assert path.read_bytes() != damaged
    mended = cached(tmp_path)
    assert doubles()
    assert cached(tmp_path) == mended


def test_a_full_disk_only_costs_time(doubles, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert doubles()
    assert not cached(tmp_path)


def test_no_folder_for_the_cache_only_costs_time(doubles, tmp_path, monkeypatch):
    def refused(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refused)
    assert doubles()
    assert not cached(tmp_path)
