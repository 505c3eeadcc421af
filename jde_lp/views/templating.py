"""The templates of pages. Everything that is put into one is escaped."""

from functools import cache
from typing import Any

from jde_lp.support.wording import figure, printable


def rendered(template: str, **entries: Any) -> str:
    return _templates().get_template(template).render(entries)


@cache
def _templates() -> Any:
    import jinja2  # slow to load, and a summary in text needs none

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jde_lp.views"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    templates.filters.update(figure=figure, printable=printable)
    return templates
