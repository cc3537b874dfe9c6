"""Fills the templates. Everything is escaped unless it is `Markup`."""

import json
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from hicks.engine.estimation import Model
from hicks.report.columns import column_rows
from hicks.version import __version__
from schemas.numbers import number
from schemas.results import precision


def prose(text: str) -> Markup:
    """Text with its `names` set as code."""
    return Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text))))


_templates = Environment(
    loader=PackageLoader("hicks.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_templates.filters |= {"number": number, "precision": precision, "prose": prose}


def render(template: str, model: Model, request: dict[str, Any], **context: Any) -> str:
    return _templates.get_template(template).render(
        version=__version__,
        hashes=model.hashes,
        columns=column_rows(model),
        description=model.problem.description,
        request=json.dumps(request, indent=2, ensure_ascii=False),
        **context,
    )
