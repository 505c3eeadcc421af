"""What a user does on the page, and sees there."""

import re
from pathlib import Path

from playwright.sync_api import expect

from jde_lp.formats.model_file import shipped_models

PATIENCE = 120_000  # milliseconds; only a failure takes that long
FIVE_LOOKS, PHASE_TWO = (shipped_models()[name].read_text(encoding="utf-8") for name in ("five_looks", "phase_two"))
expect.set_options(timeout=PATIENCE)


def field(page, label):
    return page.get_by_label(label, exact=True)


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def go_to(page, view):
    page.get_by_role("tab", name=view).click()


def model_file(page):
    return field(page, "Model file, in TOML")


def commands_design(cli, text, *options):
    Path("model.toml").write_text(text, encoding="utf-8")
    return cli("design", "model.toml", "-o", "design.npz", "--json", *options)


def shown(samples):
    return f"{samples:#.4g}" if samples < 1000 else f"{samples:,.0f}"


def expect_figures(page, design):
    expect(page.locator(".fresh #expected")).to_have_text(shown(design["expected_samples"]))
    expect(page.locator(".fresh #fixed")).to_have_text(f"{design['fixed_samples']:,}")


def expect_picture(page, label):
    expect(page.locator(".fresh").get_by_role("img", name=label)).to_have_js_property("complete", True)


def expect_fault(page, label, text):
    expect(field(page, label)).to_have_attribute("aria-invalid", "true")
    expect(field(page, label)).to_have_accessible_description(re.compile(text))


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    started.value.save_as(target := Path("taken", started.value.suggested_filename))
    return target
