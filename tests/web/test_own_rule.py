"""Boundaries that are pasted into the page."""

from browsing import commands_design, expect_figures, field, model_file
from playwright.sync_api import expect


def test_pasted_boundaries_stand_beside_the_optimum(visit, server, cli):
    page = visit(f"{server.address}#question=means")
    field(page, "Looks").fill("3")
    field(page, "Stop at or above").fill("c(3.471, 2.454, 2.01)")
    field(page, "Stop at or below").fill("–\t–\t2,01")
    expect(page.locator("#verdict")).to_contain_text("would save")
    page.wait_for_function("field => field.value.includes('-inf, 2.01]')", arg=model_file(page).element_handle())
    design = commands_design(cli, model_file(page).input_value())
    expect_figures(page, design)
    expect(page.locator("#verdict")).to_contain_text(f"{1 - design['optimum'] / design['expected_samples']:.1%}")
    field(page, "Stop at or below").fill("0 2.2")
    expect(page.locator("#verdict")).to_contain_text("one entry for each of the 3 looks")
