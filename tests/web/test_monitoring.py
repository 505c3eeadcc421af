"""Running a test on data, on the page."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsing import FIVE_LOOKS, commands_design, download, expect_picture, field, go_to, press
from playwright.sync_api import expect

import jde_lp
from jde_lp.web.files import Upload
from jde_lp.web.form import shapes
from jde_lp.web.monitoring.store import ChangedElsewhereError, KeptTest, Step
from jde_lp.web.panels.columns import NONE, ColumnChoice
from jde_lp.web.work import run_jobs


def test_a_running_test_from_its_first_rows_to_its_stop(visit, server, cli):
    commands_design(cli, FIVE_LOOKS)
    values = np.random.default_rng(1).normal(0, 1, 66)
    values = np.r_[values[:25] - values[:25].mean() + 0.2, values[25:] + 0.8]
    for name, part in (("first.csv", values[:25]), ("later.csv", values[25:])):
        Path(name).write_text("age,change\n" + "".join(f"{40 + k % 7},{x:.3f}\n" for k, x in enumerate(part)))
    page = visit(server.link(FIVE_LOOKS))
    go_to(page, "Run on data")
    field(page, "Paste rows, in their order of arrival").fill("age,change\n41,0.2\n44,0.1\n45,NA\n")
    expect(page.locator("#outcomes")).to_contain_text("Choose above: Value")
    field(page, "Value").select_option("change")
    expect(page.locator("#outcomes")).to_contain_text(re.compile(r"pasted\.csv.*line 4.*“Skip rows with a missing"))

    def expect_the_commands_outcome(data, flag):
        command = page.locator("#run-command")
        expect(command).to_contain_text(re.compile(f"{data}.*{flag}"))
        outcome = cli(*shlex.split(command.inner_text())[1:], "--json")
        expect(page.locator(".fresh #read-back")).to_have_text(outcome["read"]["text"])
        expect(page.locator(".fresh #used")).to_have_text(str(outcome["samples"]))
        expect(page.locator(".fresh #estimate")).to_have_text(f"{outcome['plain_estimate']:.4g}")
        return outcome

    field(page, "When to look").select_option("look")
    field(page, "or choose a file").set_input_files("first.csv")
    interim = expect_the_commands_outcome("first.csv", "--extra-look")
    assert (interim["stopped"], [look["samples"] for look in interim["looks"]]) == (False, [22, 25])
    press(page, "Keep this and add later rows")
    looks = page.locator("#kept_test .looks td:first-of-type")
    expect(looks).to_have_text(["22", "25"])

    page.reload()
    expect(looks).to_have_text(["22", "25"])
    expect(page.locator(".fresh #decision")).to_have_text("Continue")
    go_to(page, "Take away")
    expect(page.locator(".fresh #expected")).to_be_visible()
    assert pd.read_csv(download(page, "protocol.csv"))["n"].tolist()[:3] == [22, 25, 44]
    go_to(page, "Run on data")
    field(page, "or choose a file").set_input_files("first.csv")
    expect(page.locator("#outcomes")).to_contain_text("Has the test taken some of these rows already?")
    expect(page.locator("#decision")).to_have_count(0)

    field(page, "or choose a file").set_input_files("later.csv")
    last = expect_the_commands_outcome("later.csv", "--resume")
    expect(page.locator(".fresh #decision")).to_have_text(jde_lp.load_problem("five_looks").action(1))
    assert last["decision"] == "effect"
    expect_picture(page, "The path of the data")
    press(page, "Keep this")
    expect(page.locator("#standing")).to_contain_text("It has stopped")
    assert "later.csv" in download(page, "Report for a committee").read_text(encoding="utf-8")
    press(page, "Undo later.csv")
    expect(page.locator(".fresh #used")).to_have_text("25")

    field(page, "Power").fill("0.7")
    expect(page.locator("#test_notice")).to_contain_text("A test keeps its design")
    expect(page.locator("#decision")).to_have_count(0)
    page.get_by_role("link", name="New question").click()
    page.get_by_role("link", name="Accept or reject a lot").click()
    expect(page.locator("#kept_test")).to_be_empty()
    expect(field(page, "When to look")).to_have_value("")
    page.get_by_role("link", name="New question").click()
    page.get_by_role("link", name="first.csv").click()
    expect(looks).to_have_text(["22", "25"])


@pytest.fixture
def judged(shipped, tmp_path):
    def judged(model, text, **chosen):
        shipped(model).save(design := tmp_path / "design.npz")
        (data := tmp_path / "0").write_text(text)
        offered = (*shapes.EVERY_SHAPE, *shapes.FURTHER_SHAPES)
        table = dict(run_jobs.preview(design, Upload(data, "data.csv"), offered, {}, print))["preview"]
        return ColumnChoice(table, chosen)

    return judged


@pytest.mark.parametrize(
    ("model", "text", "chosen", "asked"),
    [
        ("web_lift", shapes.ARM_TOTALS.example, {}, []),
        ("web_lift", shapes.SUBJECTS.example, {}, []),
        ("web_lift", "arm,orders,users\nA,52,1010\nB,61,990", {}, ["control"]),
        ("web_lift", "arm,users,clicks,orders\ncontrol,90,50,9\nB,91,52,8", {}, ["column", "trials"]),
        ("web_lift", "arm,users,clicks,orders\ncontrol,90,50,9\nB,91,52,8", {"column": "clicks"}, []),
        ("defects", shapes.BATCHES.example, {}, []),
        ("defects", "tarkastettu,vialliset\n20,1\n25,0", {}, ["shape"]),
        ("survival", shapes.SURVIVAL.example, {}, []),
        ("survival", "arm,days,event,päivä\ncontrol,14,1,2024-01-31\nnew,20,0,2024-02-01", {}, ["entry"]),
        ("survival", "arm,days,event,päivä\ncontrol,14,1,2024-01-31\nnew,20,0,2024-02-01", {"entry": NONE}, []),
    ],
)
def test_the_page_asks_wherever_there_is_a_choice(judged, model, text, chosen, asked):
    assert list(judged(model, text, **chosen).questions) == asked


def test_a_kept_test_is_found_again_and_no_tab_overwrites_another(tmp_path):
    for name in ("design", "first", "second"):
        (tmp_path / name).write_text(name)
    first = KeptTest.begun(tmp_path / "tests", "question=lot", tmp_path / "design")
    first = first.with_step(Step("a.csv", "", {}, {}), tmp_path / "first")
    second = first.with_step(Step("b.csv", "", {}, {}), tmp_path / "second")
    assert KeptTest.found(tmp_path / "tests", first.token) == second
    assert KeptTest.found(tmp_path, f"tests/{first.token}") is None
    with pytest.raises(ChangedElsewhereError):
        first.with_step(Step("c.csv", "", {}, {}), tmp_path / "first")
    assert second.saved.read_text() == "second"
    assert second.without_last_step().saved.read_text() == "first"
    assert first.without_last_step() is None
    assert list((tmp_path / "tests").iterdir()) == []
