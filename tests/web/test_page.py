"""The page in a browser, as a user goes through it. Its figures must be the command's."""

import re
import shlex
from pathlib import Path

from browsing import (
    FIVE_LOOKS,
    PHASE_TWO,
    commands_design,
    download,
    expect_fault,
    expect_figures,
    expect_picture,
    field,
    go_to,
    model_file,
    press,
    shown,
)
from playwright.sync_api import expect

import jde_lp
from jde_lp.formats.model_file import shipped_models
from jde_lp.web.form.questions import QUESTIONS


def test_from_a_question_to_a_design_by_keyboard(visit, server, cli):
    page = visit(server.address)
    expect(page.locator(".questions a:visible")).to_have_count(len(QUESTIONS))
    page.get_by_role("link", name="Compare survival").press("Enter")
    expect(field(page, "Power")).to_have_value("0.8")
    field(page, "Significance level α").press("Tab")
    page.keyboard.type("90%")
    expect(model_file(page)).to_have_value(re.compile(r"max_error = 0\.1\n"))
    design = commands_design(cli, model_file(page).input_value())
    expect_figures(page, design)
    expect(field(page, "Power")).to_be_focused()
    expect(field(page, "Power")).to_have_value("90%")

    protocol = jde_lp.load_design("design.npz").protocol()
    expect(page.locator("#most")).to_have_text(str(protocol["n"].iloc[-1]))
    rule = jde_lp.load_design("design.npz").rule_table()
    expect(page.locator("#rule .fresh tbody :is(th, td)")).to_have_text(rule.to_numpy().ravel().tolist())
    for picture in ("Where the test stops", "expected sample size against the true value"):
        expect_picture(page, picture)
    assert page.eval_on_selector_all("input, select, textarea", "all => all.filter(e => !e.labels.length)") == []
    page.set_viewport_size({"width": 375, "height": 700})
    expect(page.locator("#regions picture img")).to_have_js_property("naturalWidth", 365)  # not scaled down
    assert page.locator("#rule table").bounding_box()["width"] <= 375
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_bad_input_stands_beside_its_field_and_too_few_samples_have_a_remedy(visit, server, cli):
    page = visit(server.link(PHASE_TWO))
    expect_figures(page, commands_design(cli, PHASE_TWO))
    field(page, "Power").fill("high")
    expect_fault(page, "Power", "Enter a number")
    expect(page.locator(".stale #expected")).to_be_visible()
    field(page, "Power").fill("0.8")
    field(page, "Promising rate").fill("0.1")
    expect_fault(page, "Promising rate", "above “Poor response rate”")
    expect(field(page, "Power")).to_have_attribute("aria-invalid", "false")

    field(page, "Promising rate").fill("0.4")
    field(page, "Looks").fill("")
    field(page, "Looks").press_sequentially("10, 20, 30")
    field(page, "Most patients").fill("")
    field(page, "Most patients").press_sequentially("25", delay=200)
    schedule = re.compile("At 10; 20 and 25 patients")
    expect(field(page, "Looks")).to_have_accessible_description(schedule)  # the "2" alone is too few as well
    expect_fault(page, "Most patients", "Too few")
    page.reload()
    expect(field(page, "Looks")).to_have_value("10, 20, 30")
    expect(field(page, "Looks")).to_have_accessible_description(schedule)
    press(page, "Allow up to 40 patients")
    expect(field(page, "Most patients")).to_have_value("40")
    expect_figures(page, commands_design(cli, model_file(page).input_value()))
    assert page.evaluate("document.activeElement.id") == "outcome"


def test_a_reload_right_after_a_key_keeps_it(visit, server):
    page = visit(server.link(PHASE_TWO))
    expect(field(page, "Power")).not_to_have_value("")
    with page.expect_navigation():
        field(page, "Power").evaluate(
            "box => { box.value = '0.77'; box.dispatchEvent(new Event('input', {bubbles: true})); location.reload(); }"
        )
    expect(model_file(page)).to_have_value(re.compile("max_error = 0.23"))
    page.reload()
    expect(field(page, "Power")).to_have_value("0.77")


def test_the_model_file_beside_the_form_with_priors_and_names_that_stay_text(visit, server, cli):
    page = visit(f"{server.address}#question=own")
    go_to(page, "Model file")
    model_file(page).fill("horizon = ")
    expect_fault(page, "Model file, in TOML", "not valid TOML")

    name = "<b id=markup>$x$ & y</b>"
    text = QUESTIONS["own"].model.replace('"raised"\n', f'"{name}"\n')
    text = text.replace("max_mse = 0.15", "max_mse = 0.3")
    model_file(page).fill(text)
    design = commands_design(cli, text)
    expect_figures(page, design)
    expect(field(page, f"MSE if {name}")).to_have_value("0.3")
    expect_picture(page, "The prior or the region")
    go_to(page, "Design")
    expect(page.locator("#details .fresh")).to_contain_text(name)
    expect(page.locator("#markup")).to_have_count(0)


def test_pinned_designs_and_the_worth_of_a_look_survive_a_reload(visit, server, cli):
    page = visit(server.link(FIVE_LOOKS))
    first = commands_design(cli, FIVE_LOOKS)
    expect_figures(page, first)
    press(page, "Pin to compare")
    more = commands_design(cli, re.sub(r"looks = .*", "looks = 6", FIVE_LOOKS))
    expect(page.get_by_role("row", name="One look more")).to_contain_text(shown(more["expected_samples"]))
    press(page, "Use: One look more")
    expect(field(page, "Looks")).to_have_value("6")
    both = [shown(design["expected_samples"]) for design in (first, more)]
    cells = page.locator("#pinned tr").filter(has=page.get_by_text("Expected size", exact=True)).get_by_role("cell")
    expect(cells).to_have_text(both)
    page.reload()
    expect_figures(page, more)
    go_to(page, "Compare")
    expect(cells).to_have_text(both)
    press(page, "Unpin")
    expect(cells).to_have_count(0)


def test_taking_it_away_and_opening_it_again(visit, server, cli):
    page = visit(f"{server.address}#question=single-arm")
    go_to(page, "Take away")
    Path("model.toml").write_bytes(download(page, "model.toml").read_bytes())
    expect(page.locator("#command")).to_contain_text("rule.html")
    design, *others = (shlex.split(line)[1:] for line in page.locator("#command").inner_text().splitlines())
    expect_figures(page, design := cli(*design, "--json"))
    expect(page.locator("#verdict")).to_be_empty()
    arrived = {}
    page.on("download", lambda file: arrived.update({file.suggested_filename: file}))
    for arguments in others:  # none waits for the one before
        press(page, arguments[-1])
    while len(arrived) < len(others):
        page.wait_for_event("download")
    for arguments in others:
        cli(*arguments)
        files = arrived[arguments[-1]].path(), Path(arguments[-1])
        pages, commands = (re.sub(rb"base64,[^\"]+", b"", file.read_bytes()) for file in files)  # a plot holds its date
        assert pages == commands
    exec(page.locator("#python").inner_text(), script := {})
    saved = download(page, "design.npz")
    assert script["design"].expected_samples == jde_lp.load_design(saved).expected_samples == design["expected_samples"]

    opener = field(page, "Open a design or model")
    Path("damaged.npz").write_bytes(saved.read_bytes()[:500])
    field(page, "No coin flips in the rule").uncheck()
    opener.set_input_files(saved)
    expect(field(page, "No coin flips in the rule")).to_be_checked()
    for wrong in ("damaged.npz", "protocol.md"):
        opener.set_input_files(wrong)
        expect(page.locator("#opening_notice")).to_contain_text(wrong)
    field(page, "Power").fill("high")
    expect(page.locator("#opening_notice")).to_be_empty()
    field(page, "Power").fill("80%")
    expect(page.locator("#verdict")).to_contain_text("design.npz keeps its saved rule")
    stored = Path(__file__).parents[1] / "stored/version_1/design.npz"
    opener.set_input_files(stored)
    expect(page.locator(".fresh #expected")).to_have_text(shown(jde_lp.load_design(stored).expected_samples))
    assert download(page, "design.npz").read_bytes() == stored.read_bytes()
    page.reload()
    expect(page.locator("#opening_notice")).to_contain_text("Designed anew")


def test_a_long_design_in_one_tab_holds_up_no_other_and_can_be_cancelled(visit, server, cli):
    long = shipped_models()["bottles_unknown_gauge"].read_text(encoding="utf-8")
    slow, quick = visit(server.link(re.sub(r"horizon = \d+", "horizon = 400", long))), visit(server.link(PHASE_TWO))
    expect(slow.locator("#design_progress")).to_contain_text(" s)")
    expect_figures(quick, commands_design(cli, PHASE_TWO))
    expect(slow.locator("#expected")).to_have_text("–")
    press(slow, "Cancel")
    expect(slow.locator("#design_activity")).to_contain_text("Cancelled")
    press(slow, "Start again")
    expect(slow.locator("#design_progress")).to_be_visible()

    slow.goto(server.link(FIVE_LOOKS))
    expect_figures(slow, commands_design(cli, FIVE_LOOKS))
    expect(field(quick, "Most patients")).to_have_value("43")


def test_visitors_a_day_give_dates(visit, server, cli):
    page = visit(server.address)
    page.get_by_role("link", name="Run an A/B test").click()
    field(page, "Days to an outcome").fill("3")
    expect_fault(page, "Visitors a day", "need this one too")
    field(page, "Visitors a day").fill("2,000")
    field(page, "First day").fill("2030-01-01")
    expect(model_file(page)).to_have_value(re.compile("start = 2030-01-01"))
    design = commands_design(cli, model_file(page).input_value())
    saving = 1 - design["expected_enrolled"] / design["fixed_samples"]
    expect(page.locator(".fresh #saving")).to_have_text(f"{saving:.0%}")
    expect(page.locator("#rule .fresh")).to_contain_text("(until 2030-0")
    expect_picture(page, "Enrolment and outcomes against time")
