"""Pydantic's validation errors, as JSON pointers and plain sentences."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from schemas.errors import InputError, clipped, suggestion

Model = TypeVar("Model", bound=BaseModel)


def explain(errors: Iterable[Mapping[str, Any]], document: object) -> list[tuple[str, str]]:
    """A pointer and a sentence for each error. They never echo a value, which may be NaN or enormous."""
    explained: dict[str, str] = {}
    for error in errors:
        path, context = _path(error, document), error.get("ctx") or {}
        detail = error["msg"].removeprefix("Value error, ")
        if error["type"] == "unknown_field":
            path.append(context["field"])
        elif error["type"] == "union_tag_invalid":
            valid = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
            path.append(context["discriminator"].strip("'"))
            detail = (
                f"There is no {path[-1]} `{clipped(context['tag'])}`. {suggestion(context['tag'], valid)}"
            )
        elif error["type"] == "missing" and path:
            detail = f"`{path[-1]}` is required. Add it."
        elif error["type"] == "too_short" and path and context["min_length"] == 1:
            detail = f"`{path[-1]}` is empty. Give it at least one entry."
        pointer = "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in path)
        explained.setdefault(pointer, detail if detail.endswith((".", "?")) else detail + ".")
    # Each branch of a union complains. The one that got deepest is the one that the user meant.
    pointers = list(explained)[:200]
    return [(p, explained[p]) for p in pointers if not any(other.startswith(p + "/") for other in pointers)]


def _path(error: Mapping[str, Any], document: object) -> list[str]:
    """The error's place in the document, without the names that Pydantic gives the branches of unions."""
    path, location = [], list(error["loc"])
    last = location.pop() if error["type"] == "missing" and location else None
    for part, following in zip(location, [*location[1:], last], strict=False):
        if isinstance(document, dict) and part in document:
            inner = document[part]
            is_branch_name = not isinstance(inner, dict | list) and (
                following in document
                or error["type"] in ("missing", "unknown_field")
                or error["input"] is document
            )
            # A branch may be named for a field that holds a list or an object, and fail in a sibling of it.
            is_branch_name |= last is None and following in document and following not in _keys(inner)
            if is_branch_name or (part == following and part in document):
                continue
        elif isinstance(document, list) and isinstance(part, int) and part < len(document):
            inner = document[part]
        else:
            continue
        document = inner
        path.append(clipped(str(part)))
    return path if last is None else [*path, str(last)]


def _keys(value: object) -> Iterable[object]:
    return value.keys() if isinstance(value, dict) else ()


def parse(model: type[Model], document: object) -> Model:
    """Validate a document, raising the same sentences that the service answers with."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        explained = explain(error.errors(), document)
        detail = " ".join(f"{pointer}: {text}" if pointer else text for pointer, text in explained[:5])
        raise InputError(detail, explained[0][0]) from None
