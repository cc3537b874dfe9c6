"""The families as the service presents them, each with an example that runs as it stands."""

from functools import cache

from hicks.models import registry
from hicks.service.uploads import example_id
from hicks.store.errors import NotFoundError
from schemas.errors import clipped, suggestion
from schemas.service import FamilyDetail, FamilyOutline


def outline(name: str) -> FamilyOutline:
    family = registry.family(name)
    return FamilyOutline(family=name, question=family.question, methods=list(family.methods))


@cache
def detail(name: str) -> FamilyDetail:
    if name not in registry.NAMES:
        raise NotFoundError(f"There is no family `{clipped(name)}`. {suggestion(name, registry.NAMES)}")
    example = registry.example(name)
    model = example.model | {role: example_id(name, role) for role in example.tables}
    return FamilyDetail(
        **outline(name).model_dump(),
        json_schema=registry.family(name).spec.model_json_schema(),
        example={"name": f"{name} example", "model": model, "estimation": {"seed": 1}},
        example_welfare=example.welfare | {"name": f"{name} example scenarios"},
    )
