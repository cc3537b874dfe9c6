"""Fills the templates. Everything is escaped unless it is `Markup`."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from hicks.engine.estimation import Model
from hicks.report.columns import column_rows
from hicks.report.origin import Origin
from hicks.report.words import capitalised, spaced
from hicks.report.words.measures import money_note
from hicks.report.words.methods import cited_in
from schemas.findings import Finding
from schemas.numbers import number


def prose(text: str) -> Markup:
    """Text with its `names` set as code."""
    return Markup(re.sub(r"`([^`]*)`", r"<code>\1</code>", str(escape(text))))


_templates = Environment(
    loader=PackageLoader("hicks.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_templates.filters |= {"number": number, "prose": prose}


def render(
    template: str,
    model: Model,
    origin: Origin,
    request: dict[str, Any],
    methods: str,
    findings: list[Finding],
    converged: bool,
    **context: Any,
) -> str:
    severities = {finding.severity for finding in findings}
    is_doubtful = not converged or "serious" in severities
    is_sampled = model.request.estimation.chains is not None
    return _templates.get_template(template).render(
        date=origin.date,
        record=origin.record(model, request.get("welfare", {}).get("seed")),
        columns=column_rows(model),
        description=model.problem.description,
        money_note=money_note(model.request.model),
        methods=methods,
        works=cited_in(methods),
        priors=list(_flattened(model.problem.priors or {})) if is_sampled else [],
        request=json.dumps(request, indent=2, ensure_ascii=False),
        findings=findings,
        converged=converged,
        trust="serious" if is_doubtful else "caution" if "caution" in severities else "none",
        **context,
    )


def _flattened(priors: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str]]:
    for name, value in priors.items():
        label = f"{within}: {name}" if within else capitalised(spaced(name))
        if isinstance(value, dict):
            yield from _flattened(value, label)
        else:
            yield (
                label,
                "the default"
                if value is None
                else f"{value:.4g}"
                if isinstance(value, float)
                else str(value),
            )
