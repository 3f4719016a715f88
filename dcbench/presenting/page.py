"""The shell of a self-contained HTML page, which fetches nothing."""

import base64
import functools
import hashlib
import re
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from dcbench.presenting.grid import Formula
from dcbench.version import __version__
from dcfiles.errors import spelling
from dcfiles.escaping import printable

_WIDTHS_EM = (20, 23, 26, 29, 32, 36, 40, 45, 50, 56, 62, 70, 80)
_CODE = re.compile(r"`([^`]+)`")


def render_page(
    template: str, *, package: str = "dcbench.presenting", script: str | None = None, **context: Any
) -> str:
    """Fill a template from ``package``'s ``templates`` folder. It may extend ``base.html``.

    ``script`` names a file there. It is put into the page, which lets no other script run.
    """
    code = (
        resources.files(package).joinpath("templates", script).read_text("utf-8") if script else ""
    )
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    page = _environment(package).get_template(template)
    return page.render(version=__version__, script=Markup(code), script_sha256=digest, **context)


def _with_code(text: str) -> Markup:
    """A message, with what it has in backticks set as code."""
    spell, escaped = spelling.get(), str(Markup.escape(printable(text)))
    return Markup(_CODE.sub(lambda found: f"<code>{spell(found[0]).strip('`')}</code>", escaped))


def _css_string(text: str) -> str:
    return "'" + re.sub(r"[^\w ()%±,]", lambda found: f"\\{ord(found[0]):06x}", text) + "'"


def _width_class(width_em: float) -> int:
    """The least of the widths that the style sheet knows which holds a table."""
    return next((known for known in _WIDTHS_EM if known >= width_em), _WIDTHS_EM[-1])


def _as_text(value: object) -> object:
    """Escaping keeps a name from being markup, and this keeps it from being control codes."""
    if isinstance(value, Formula):
        return Markup(Formula(Markup.escape(value)).raised("<sup>", "</sup>").replace("-", "−"))
    if isinstance(value, str) and not isinstance(value, Markup) and not value.isprintable():
        return printable(value)
    return value


@functools.cache
def _environment(package: str) -> jinja2.Environment:
    packages = dict.fromkeys((package, "dcbench.presenting"))
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["widths_em"] = _WIDTHS_EM
    environment.filters.update(
        with_code=_with_code, css_string=_css_string, width_class=_width_class
    )
    return environment
