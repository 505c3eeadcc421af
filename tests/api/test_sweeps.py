"""Sweeps, their checkpoints, and executors."""

import json
import logging
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import dask
import distributed
import numpy as np
import pandas as pd
import pytest
from cases import scaled, small

import jde_lp
from jde_lp import Grid
from jde_lp.api import sweeps
from jde_lp.cli.console import Console
from jde_lp.support import parallel

SCALES = np.linspace(0.9, 1.6, 9).tolist()  # two runs of neighbours
CLUSTER = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def doomed_cluster():
    """The address of a scheduler with one worker, and a function that kills them."""
    code = f"""
import distributed
cluster = distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **{CLUSTER})
print(cluster.scheduler_address, flush=True)
input()
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield process.stdout.readline().decode().strip(), lambda *_: process.kill()
        process.kill()


def test_points_match_single_designs_and_infeasible_ones_are_rows():
    problem = replace(small("normal-mean"), grid=Grid())
    result = jde_lp.sweep(problem, scale=[0.1, 1, 1.3], horizon=[7, 12])
    assert [row["status"] for row in result.rows] == ["infeasible", "optimal", "optimal"] * 2
    assert result.rows[0]["factor"] > 1
    for row in result.rows[1:3] + result.rows[4:]:
        single = jde_lp.design(scaled(problem, row["scale"], horizon=row["horizon"]))
        assert row["expected_samples"] == pytest.approx(single.expected_samples, rel=1e-3)


def test_one_hypothesis_can_break_a_symmetry():
    problem = small("two-dimensional")
    first = replace(problem.hypotheses[0], max_mse=None)
    problem = replace(problem, hypotheses=[first, replace(first, name="h1", mean=2)], grid=Grid(points=[30, 10]))
    rows = jde_lp.sweep(problem, max_error=[0.1, 0.15], hypothesis="H1").rows
    assert rows[1]["error"] == pytest.approx([0.1, 0.15])


def test_an_interrupted_sweep_keeps_its_points(tmp_path, monkeypatch):
    problem, path = small("bernoulli"), tmp_path / "points"

    def interrupt(message):
        if message.startswith("Designed 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jde_lp.sweep(problem, scale=SCALES[:5], checkpoint=path, progress=interrupt)
    path.write_text(path.read_text() + '{"point": {"sca')
    expected, solved, solve = jde_lp.sweep(problem, scale=SCALES[:5]).table(), [], sweeps.designed
    monkeypatch.setattr(sweeps, "designed", lambda *arguments: solved.append(1) or solve(*arguments))
    resumed = jde_lp.sweep(problem, scale=SCALES[:5], checkpoint=path).table()
    assert len(solved) == 2
    assert resumed["expected_samples"].to_numpy() == pytest.approx(expected["expected_samples"], rel=1e-6)
    with pytest.raises(jde_lp.InputError, match="another sweep"):
        jde_lp.sweep(small("poisson"), scale=[1], checkpoint=path)


def test_the_command_writes_a_table_and_a_plot(cli, tmp_path):
    cli("sweep", "defects", "--max-error", "0.001:0.1:3:log", "-o", "t.csv", "--plot", "t.png")
    table = pd.read_csv("t.csv")
    assert table["max_error"].tolist() == [0.001, 0.01, 0.1]
    assert (table["status"][0], table["status"][2]) == ("infeasible", "optimal")
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["t.csv", "t.png"]
    assert "at least one of" in cli("sweep", "defects", code=2)
    assert "first:last:count" in cli("sweep", "defects", "--scale", "1:2", code=2)


def test_results_do_not_depend_on_the_executor():
    problem = small("exponential")
    design = jde_lp.design(problem)
    simulated, swept = design.simulate(300_000, seed=4).to_dict(), jde_lp.sweep(problem, scale=SCALES)
    assert simulated != design.simulate(300_000, seed=5).to_dict()
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with executor:
            assert design.simulate(300_000, seed=4, executor=executor).to_dict() == simulated
            assert jde_lp.sweep(problem, scale=SCALES, executor=executor) == swept


def test_a_test_of_rates_in_large_samples_reaches_another_process(shipped):
    design = shipped("web_lift")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert design.simulate(2000, executor=executor).to_dict() == design.simulate(2000).to_dict()


def test_a_dask_cluster_that_loses_a_worker(cli):
    problem = small("poisson")
    design = jde_lp.design(problem)
    design.save("d.npz")
    local = cli("simulate", "d.npz", "--json")
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "4s"})  # Dask calls a dead worker for 30
    with impatient, distributed.LocalCluster(n_workers=2, **CLUSTER) as cluster, distributed.Client(cluster) as client:
        assert cli("simulate", "d.npz", "--scheduler", cluster.scheduler_address, "--json") == local
        swept = jde_lp.sweep(problem, scale=SCALES, executor=client.get_executor())
        victims = [next(iter(client.run(os.getpid).values()))]

        def lose_a_worker(_):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)

        survived = design.simulate(2_000_000, executor=client.get_executor(pure=False), progress=lose_a_worker)
    assert victims == []
    assert survived.to_dict() == design.simulate(2_000_000).to_dict()
    assert swept == jde_lp.sweep(problem, scale=SCALES)


def test_a_sweep_that_loses_its_scheduler_keeps_its_points(cli, monkeypatch, caplog, doomed_cluster):
    address, kill = doomed_cluster
    monkeypatch.setattr(Console, "progress", kill)
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    said = cli(
        "sweep", "defects", "--horizon", "40", "--scale", "3:4:200", "-o", "t.csv", "--scheduler", address, code=4
    )
    assert "were lost" in said
    assert not [record for record in caplog.records if record.exc_info]
    kept = [json.loads(line)["row"] for line in Path("t.csv.progress").read_text().splitlines()[1:]]
    assert 7 <= len(kept) < 200
    assert {row["status"] for row in kept} == {"optimal"}


def test_a_simulation_and_a_python_program_that_lose_their_scheduler(cli, monkeypatch, doomed_cluster):
    address, kill = doomed_cluster
    monkeypatch.setattr(Console, "progress", kill)
    design = jde_lp.design(small("bernoulli"))
    design.save("d.npz")
    with distributed.Client(address, timeout=1, set_as_default=False) as client:
        executor = client.get_executor(pure=False)
        said = cli("simulate", "d.npz", "--runs", 10**7, "--scheduler", address, "--json", code=4)
        assert "were lost" in said["message"]
        with pytest.raises(jde_lp.SolverError, match="were lost"):
            design.simulate(executor=executor)
        with pytest.raises(jde_lp.SolverError, match="were lost"):
            jde_lp.sweep(design.problem, scale=SCALES, executor=executor)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "No Dask scheduler" in cli("sweep", "defects", "--scale", "1", "--scheduler", address, code=2)
