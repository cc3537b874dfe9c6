"""Every kind of derived table, found by looking in `kinds`."""

import pkgutil
from functools import cache
from importlib import import_module

from hicks.derived import kinds
from hicks.derived.kind import TableKind


@cache
def table_kinds() -> dict[str, TableKind]:
    """The kinds by name."""
    modules = [
        import_module(f"{kinds.__name__}.{found.name}") for found in pkgutil.iter_modules(kinds.__path__)
    ]
    return {module.KIND.name: module.KIND for module in modules}
