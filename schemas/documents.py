"""Reading a JSON request, refusing what a lenient parser would silently bend."""

import json
from collections import Counter
from typing import Any

from schemas.errors import InputError, clipped
from schemas.limits import enforce, limits


def read_document(text: bytes) -> Any:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
        enforce("max_json_depth", _depth(document), "levels of JSON nesting", "Flatten the request")
        json.dumps(document, ensure_ascii=False).encode()  # Half of a surrogate pair parses, but is no text.
    except InputError:
        raise
    except RecursionError:
        raise InputError(
            f"The JSON nesting is past the limit of {limits().max_json_depth} (HICKS_MAX_JSON_DEPTH). "
            "Flatten it."
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno}). Correct it "
            "there."
        ) from None
    except ValueError:
        raise InputError(
            "This is not valid JSON. Save it as UTF-8, with numbers of ordinary length."
        ) from None
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        shown = clipped(name.encode(errors="replace").decode())
        raise InputError(f"The field `{shown}` appears twice in one object. Keep one of them.")
    return fields


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [value for value in level if isinstance(value, dict | list)]:
        depth += 1
        level = [inner for value in level for inner in (value.values() if isinstance(value, dict) else value)]
    return depth
