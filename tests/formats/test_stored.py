"""Stored files: round trips, damage, and the files of every released format version."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES

import jde_lp
from jde_lp.formats.checkpoint import Checkpoint
from jde_lp.formats.design_file import design_bytes, design_of_bytes, read_design
from jde_lp.running.rule import Regions, Rule
from jde_lp.support.safe_writing import replacing

VERSION_1 = Path(__file__).parents[1] / "stored" / "version_1"
VERSION_2 = VERSION_1.with_name("version_2")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_saved_design_opens_whole(small_design, tmp_path, family):
    design = small_design(family)
    design.save(tmp_path / "d")
    loaded = jde_lp.load_design(tmp_path / "d")
    assert loaded.problem == design.problem
    assert loaded.to_dict() == design.to_dict()
    assert loaded.simulate(5000).to_dict() == design.simulate(5000).to_dict()
    assert loaded.run_lengths().equals(design.run_lengths())


def test_version_1_files_still_open():
    """These files are never regenerated: a new format version gets a folder of its own."""
    problem, design = jde_lp.load_problem(VERSION_1 / "model.toml"), jde_lp.load_design(VERSION_1 / "design.npz")
    assert design.problem == problem
    assert design.to_dict() == json.loads((VERSION_1 / "design.json").read_text(encoding="utf-8"))
    assert design.boundaries().to_csv(index=False) == (VERSION_1 / "rule.csv").read_text(encoding="utf-8")
    assert design.resume(VERSION_1 / "monitor.json").observations == [1, 0]
    for name in ("start.json", "start.npz", "start.mat"):
        assert jde_lp.design(problem, start=VERSION_1 / name).expected_samples == pytest.approx(design.expected_samples)


def test_version_2_files_still_open():
    problem, design = jde_lp.load_problem(VERSION_2 / "model.toml"), jde_lp.load_design(VERSION_2 / "design.npz")
    assert design.problem == problem
    assert design.to_dict() == json.loads((VERSION_2 / "design.json").read_text(encoding="utf-8"))
    assert design.boundaries().to_csv(index=False) == (VERSION_2 / "rule.csv").read_text(encoding="utf-8")
    later = pd.DataFrame({"failures": [0], "time": [2.2]})  # the monitor holds 3 failures in 2.3
    outcome = design.run(later, "failures", exposure="time", resume=VERSION_2 / "monitor.json")
    assert (outcome.name, outcome.samples, outcome.plain_estimate) == ("low", 9, pytest.approx(3 / 4.5))
    again = jde_lp.design(problem, start=VERSION_2 / "start.json")
    assert again.expected_samples == pytest.approx(design.expected_samples)


def test_a_version_1_checkpoint_still_resumes(tmp_path):
    path = shutil.copy(VERSION_1.with_name("checkpoint_1") / "points.jsonl", tmp_path)
    problem = jde_lp.load_problem(VERSION_1 / "model.toml")
    result = jde_lp.sweep(problem, scale=[0.1, 1.2, 1], checkpoint=path)
    assert [row["status"] for row in result.rows] == ["infeasible", "optimal", "optimal"]
    assert len(Path(path).read_text(encoding="utf-8").splitlines()) == 4  # only the last point was designed
    fresh = jde_lp.sweep(problem, scale=[0.1, 1.2, 1]).table()
    pd.testing.assert_frame_equal(result.table(), fresh, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        (lambda text: text.replace("\n", "\r\n").encode("utf-16"), 2),
        (lambda text: text[:-30].encode() + bytes(4096), 1),
        (lambda text: text.replace('"optimal"', '"fine"').encode(), 1),
        (lambda text: re.sub(r'(?<="expected_samples": )[0-9.]+', "NaN", text).encode(), 1),
    ],
)
def test_a_checkpoint_keeps_its_sound_points_only(tmp_path, change, kept):
    (path := tmp_path / "points").write_bytes(
        change((VERSION_1.with_name("checkpoint_1") / "points.jsonl").read_text())
    )
    Checkpoint(path, jde_lp.load_problem(VERSION_1 / "model.toml"), None)
    assert len(path.read_text().splitlines()) == 1 + kept


def test_replaced_figures_are_saved(tmp_path):
    dataclasses.replace(jde_lp.load_design(VERSION_2 / "design.npz"), warnings=["A draft."]).save(tmp_path / "d")
    assert jde_lp.load_design(tmp_path / "d").warnings == ["A draft."]


def test_damage_is_an_input_error(tmp_path):
    good = (VERSION_1 / "design.npz").read_bytes()
    expected = jde_lp.load_design(VERSION_1 / "design.npz").boundaries()
    rng, refused = np.random.default_rng(0), 0
    for trial in range(150):
        damaged = bytearray(good[: rng.integers(len(good))] if trial % 3 == 0 else good)
        if trial % 3:
            damaged[rng.integers(len(good))] ^= 1 << rng.integers(8)
        (tmp_path / "d.npz").write_bytes(damaged)
        try:
            assert jde_lp.load_design(tmp_path / "d.npz").boundaries().equals(expected)
        except jde_lp.InputError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        (
            "header",
            lambda a: np.frombuffer(a.tobytes().replace(b'_version": 1', b'_version": 5', 1), "u1"),
            "newer version",
        ),
        ("choices", lambda a: a + 100, "damaged"),
        ("edges", lambda a: a[1:], "damaged"),
        ("chances", lambda a: a.astype(object), "damaged"),
    ],
)
def test_inconsistent_designs_are_refused(tmp_path, name, change, words):
    with np.load(VERSION_1 / "design.npz") as stored:
        np.savez(tmp_path / "d.npz", **{**stored, name: change(stored[name])})
    with pytest.raises(jde_lp.InputError, match=words):
        jde_lp.load_design(tmp_path / "d.npz")


@pytest.mark.parametrize(("key", "value"), [("hypothesis", None), ("use", None), ("worst_theta", "x"), ("bound", 0.5)])
def test_a_damaged_limit_is_refused(tmp_path, key, value):
    with np.load(VERSION_2 / "design.npz") as stored:
        header = json.loads(stored["header"].tobytes())
        header["results"]["limits"][0][key] = value
        np.savez(tmp_path / "d.npz", **{**stored, "header": np.frombuffer(json.dumps(header).encode(), "u1")})
    with pytest.raises(jde_lp.InputError, match="damaged"):
        jde_lp.load_design(tmp_path / "d.npz")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "f").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "f") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_replanned_design_keeps_its_plan():
    record = read_design(VERSION_2 / "design.npz", None)
    planned = dataclasses.replace(record.problem, looks=[4, 10, 20])
    back = design_of_bytes(design_bytes(dataclasses.replace(record, planned=planned, done=1)), "d", None)
    assert (back.planned, back.done, back.problem) == (planned, 1, record.problem)
    with pytest.raises(jde_lp.InputError, match="damaged"):
        design_of_bytes(design_bytes(dataclasses.replace(record, planned=planned, done=3)), "d", None)


@pytest.mark.parametrize("coins", [124, 125, 126])
def test_choices_are_stored_narrowly_but_whole(coins):
    record = read_design(VERSION_1 / "design.npz", None)
    first, *later = record.rule.regions
    rule = Rule([Regions(first.edges, np.array([coins + 2])), *later], np.full((coins, 3), 1 / 3))
    back = design_of_bytes(design_bytes(dataclasses.replace(record, rule=rule)), "d", None)
    assert back.rule.identity([]) == rule.identity([])
