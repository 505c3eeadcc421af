"""The page as a whole: where the panels stand."""

from pathlib import Path

from htmltools import HTMLDependency, Tag
from shiny import App, Inputs, Outputs, Session, ui
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.files import Folders
from jde_lp.web.limits import Limits
from jde_lp.web.panels import comparing, editing, results, running, starting, taking_away, verdict
from jde_lp.web.tab import Tab
from jde_lp.web.work.pool import Pool

# Shiny puts these on every page. An empty one of a higher version takes the place of each.
_UNUSED_SCRIPTS = (
    "shiny-busy-indicators",
    "bslib-components",
    "ionrangeslider",
    "strftime",
    "bootstrap-datepicker",
    "selectize",
)
_ABOVE_ANY_VERSION = "9999"
_OWN_FILES = ("page", "monitoring")


def shiny_app(pool: Pool, folders: Folders, limits: Limits) -> App:
    def connect(_inputs: Inputs, _outputs: Outputs, session: Session) -> None:
        tab = Tab(session, pool, folders.open(), limits)
        for panel in (starting, editing, results, verdict, comparing, running, taking_away):
            panel.connect(tab)
        session.on_ended(lambda: folders.close(tab.folder))

    return App(_layout(), connect, static_assets={"/static": Path(__file__).parent / "static"})


def _layout() -> Tag:
    views = ui.navset_underline(
        ui.nav_panel("Design", results.layout(), value="design"),
        ui.nav_panel("Model file", editing.file_layout(), value="model"),
        ui.nav_panel("Compare", comparing.layout(), value="compare"),
        ui.nav_panel("Run on data", running.layout(), value="run"),
        ui.nav_panel("Take away", taking_away.layout(), value="take"),
        id="view",
    )
    workspace = tags.div(
        editing.layout(),
        tags.section({"aria-label": "The design"}, results.headline_layout(), views, id="outcome"),
        id="workspace",
        hidden=True,
    )
    return ui.page_bootstrap(
        ui.head_content(
            [tags.link(rel="stylesheet", href=f"static/{name}.css") for name in _OWN_FILES],
            tags.link(rel="icon", href="static/icon.svg"),
            [tags.script(src=f"static/{name}.js", defer=True) for name in _OWN_FILES],
        ),
        [HTMLDependency(name, _ABOVE_ANY_VERSION) for name in _UNUSED_SCRIPTS],
        starting.header_layout(),
        tags.div(
            widgets.notice(
                "error", "The page has lost its server.", "Start jde-lp serve and reload: the address holds your model."
            ),
            id="disconnected",
            hidden=True,
        ),
        tags.main(starting.layout(), workspace),
        title="jde-lp",
        lang="en",
    )
