"""The templates of pages. Everything that is put into one is escaped."""

from typing import Any

import jinja2

from jde_lp.support.wording import figure, printable

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("jde_lp.views"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters.update(figure=figure, printable=printable)


def rendered(template: str, **entries: Any) -> str:
    return _TEMPLATES.get_template(template).render(entries)
