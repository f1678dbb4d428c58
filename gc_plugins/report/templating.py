"""Filling the HTML templates, in which users' text stays text."""

from typing import Any

import jinja2


def fill(template: str, **values: Any) -> str:
    """Return the file `template` of the folder ``templates``, with `values` escaped and put in."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gc_plugins.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(**values)
