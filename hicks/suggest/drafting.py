"""Ranks the drafts of every layout, and puts each through the checks that a job gets."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl
from pydantic import ValidationError

from hicks.engine.estimation import Model, Source
from hicks.models import registry
from hicks.suggest import bills, long_amounts, long_choices, wide_amounts, wide_choices
from hicks.suggest.draft import FAR_FETCHED, Draft
from hicks.suggest.sheet import Sheet
from schemas.errors import InputError, clipped, suggestion
from schemas.findings import note
from schemas.jobs import JobRequest
from schemas.results import Rows
from schemas.service import FieldError
from schemas.suggestions import Suggestion
from schemas.validation import explain

MOST_DRAFTS, MOST_REPAIRS = 6, 6
_OPTIONAL_TERMS = ("coefficients", "attributes", "person_covariates", "covariates")
NO_LAYOUT = note(
    "no_layout",
    "No layout was recognised. Choices need a column that marks the chosen alternative, trips a count for "
    "each person and site, and bills a column of use. Check that the file was read correctly, or choose a "
    "`family` and name the columns yourself.",
)


def suggest(
    id: str,
    load: Callable[[str], Source],
    family: str | None = None,
    tariff_tables: Mapping[str, pl.DataFrame] | None = None,
) -> Rows[Suggestion]:
    """Draft specs for the dataset with this id, the likeliest first. `load` gives a dataset by its id."""
    if family is not None and family not in registry.NAMES:
        cure = suggestion(family, registry.NAMES)
        raise InputError(f"There is no family `{clipped(family)}`. {cure}", "/family")
    source = load(id)
    drafts = _drafts(Sheet(source.frame, source.codebook), tariff_tables or {})
    if family is None:
        drafts = [draft for draft in drafts if draft.fit > FAR_FETCHED]
    else:
        blank = Draft(
            family, "A blank form", FAR_FETCHED, reasons=["The data show no layout of this family."]
        )
        drafts = [draft for draft in drafts if draft.family == family] or [blank]
    rows = [_checked(draft, id, load) for draft in drafts[:MOST_DRAFTS]]
    if family is None and rows:
        # The best reading of the data stays even if it needs more, unless one that fits as well runs.
        peers = [row for row, draft in zip(rows, drafts, strict=False) if draft.fit == drafts[0].fit]
        best = max(peers, key=lambda row: row.runs)
        rows = [best, *(row for row in rows if row.runs and row is not best)]
    return Rows[Suggestion](rows=rows, findings=[] if rows else [NO_LAYOUT])


def _drafts(sheet: Sheet, tariff_tables: Mapping[str, pl.DataFrame]) -> list[Draft]:
    """Only the layout that fits best is kept in full. The others' drafts count as far-fetched."""
    layouts = [
        list(layout.drafts(sheet)) for layout in (long_choices, wide_choices, long_amounts, wide_amounts)
    ]
    layouts.append(list(bills.drafts(sheet, tariff_tables)))
    best = max(layouts, key=lambda drafts: max((draft.fit for draft in drafts), default=FAR_FETCHED))
    others = [draft for drafts in layouts if drafts is not best for draft in drafts]
    for draft in others:
        draft.fit = FAR_FETCHED
    known = [draft for draft in [*best, *others] if draft.family in registry.NAMES]
    return sorted(known, key=lambda draft: -draft.fit)


def _checked(draft: Draft, id: str, load: Callable[[str], Source]) -> Suggestion:
    def model() -> dict[str, Any]:
        return {"family": draft.family, "data": id, **draft.fields}

    errors = _refusals(model(), load)
    for _ in range(MOST_REPAIRS):
        if not errors or not _repaired(draft, errors[0]):
            break
        errors = _refusals(model(), load)
    return Suggestion(
        family=draft.family,
        question=registry.family(draft.family).question,
        title=draft.title,
        model=model(),
        reasons=draft.reasons,
        to_check=draft.to_check,
        runs=not errors,
        errors=errors,
    )


def _refusals(model: dict[str, Any], load: Callable[[str], Source]) -> list[FieldError]:
    document = {"model": model}
    try:
        request = JobRequest.model_validate(document)
        Model.prepare(request, {role: load(id) for role, id in request.model.datasets().items()})
    except ValidationError as error:
        return [FieldError(pointer=at, detail=text) for at, text in explain(error.errors(), document)]
    except InputError as error:
        return [FieldError(pointer=error.pointer or "", detail=error.detail)]
    return []


def _repaired(draft: Draft, error: FieldError) -> bool:
    """Change the draft so that it may escape this refusal, and say so. False if nothing can be done."""
    fields = draft.fields
    if '"missing": "drop"' in error.detail and "missing" not in fields:
        fields["missing"] = "drop"
        draft.check("missing", "Some cells are blank, so their tasks or people are dropped. See how many.")
        return True
    for field in _OPTIONAL_TERMS:
        terms = fields.get(field, [])
        for name in reversed(list(terms)):
            if f"`{name}`" in error.detail and name != fields.get("price"):
                kept = [term for term in terms if term != name]
                fields[field] = {term: terms[term] for term in kept} if isinstance(terms, dict) else kept
                draft.check(field, f"`{name}` was taken out again. {error.detail}")
                return True
    if fields.get("constants") is True and "constant" in error.detail:
        del fields["constants"]
        draft.check("constants", f"The constants were taken out again. {error.detail}")
        return True
    return False
