"""Covariates as a matrix: numbers as they are, text as dummies against a stated base."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hicks.numerics.arrays import Matrix
from hicks.tables.people import People
from hicks.tables.table import Table
from schemas.errors import InputError, listing, suggestion
from schemas.findings import Finding, note

MOST_LEVELS = 200


@dataclass(frozen=True)
class Design:
    """How columns become covariates. It is learnt once, so that a scenario's table is coded the same way."""

    levels: dict[str, list[str] | None]
    """Each column's categories with the base first, or None for a numeric column."""

    @classmethod
    def learn(cls, table: Table, columns: Iterable[str], bases: dict[str, str] | None = None) -> "Design":
        """A text column's base is its first label. `bases` names another, and makes numbers categories."""
        bases = bases or {}
        levels: dict[str, list[str] | None] = {}
        for column in columns:
            categorical = column in bases or table.is_text(column)
            levels[column] = _categories(table, column, bases.get(column)) if categorical else None
        return cls(levels)

    @property
    def names(self) -> list[str]:
        """One name per covariate: `age`, or `brand=Tide` for a dummy."""
        return [name for column in self.levels for name in self.names_of(column)]

    @property
    def numeric(self) -> list[str]:
        """The columns that enter as they are, rather than as dummies."""
        return [column for column, levels in self.levels.items() if levels is None]

    def names_of(self, column: str) -> list[str]:
        levels = self.levels[column]
        return [column] if levels is None else [f"{column}={level}" for level in levels[1:]]

    @property
    def notes(self) -> list[Finding]:
        return [
            note(
                "dummies",
                f"`{column}` enters as dummies, with `{levels[0]}` as the base.",
                "summary",
                "draws",
                "wtp",
            )
            for column, levels in self.levels.items()
            if levels is not None
        ]

    def matrix(self, table: Table) -> Matrix:
        """A table's covariates, as row x covariate."""
        blocks = [self.block(table, column) for column in self.levels]
        return np.hstack([np.empty((len(table), 0)), *blocks])

    def per_person(self, table: Table, people: People, cure: str = "") -> Matrix:
        """A table's covariates as person x covariate, refusing a column that varies within a person."""
        blocks = [
            people.constant(self.block(table, column), column, table.pointer(column), cure)
            for column in self.levels
        ]
        return np.hstack([np.empty((len(people), 0)), *blocks])

    def block(self, table: Table, column: str) -> Matrix:
        """One column's covariates, which may be read-only."""
        levels = self.levels[column]
        if levels is None:
            return table.view(column)[:, None]
        labels = table.labels(column)
        for name in labels.names:
            if name not in levels:
                raise InputError(
                    f"The model has no coefficient for `{column}` = `{name}`. {suggestion(name, levels)}",
                    table.pointer(column),
                )
        places = np.array([levels.index(name) for name in labels.names])[labels.codes]
        return np.asarray(places[:, None] == np.arange(1, len(levels)), dtype=np.float64)


def _categories(table: Table, column: str, base: str | None) -> list[str]:
    names = table.labels(column).names
    base = base if base is None or base in names else table.codes(column).name_of(base)
    if not 2 <= len(names) <= MOST_LEVELS:
        raise InputError(
            f"`{column}` has {len(names):,} distinct values ({listing(names)}), and a text covariate needs "
            f"2 to {MOST_LEVELS}. Regroup it, or leave it out.",
            table.pointer(column),
        )
    if base is not None and base not in names:
        raise InputError(f"`{column}` is never `{base}`. {suggestion(base, names)}", table.pointer(column))
    return sorted(names, key=lambda name: name != base)


def is_far_from_collinear(gram: Matrix) -> bool:
    """Whether columns with these sums of products are clearly independent."""
    with np.errstate(all="ignore"):
        norms = np.sqrt(gram.diagonal())
        cosines = gram / np.outer(norms, norms)
    return bool(np.isfinite(cosines).all() and np.linalg.eigvalsh(cosines).min(initial=1.0) > 1e-8)


def refuse_collinear(matrix: Matrix, names: Sequence[str], pointer: str, where: str = "") -> None:
    """Refuse the first column that earlier ones determine, and name them. `where` qualifies the message."""
    gram = matrix.T @ matrix
    if is_far_from_collinear(gram):
        return  # Only a close call needs the slower and more accurate factorisation.
    norms = np.sqrt(gram.diagonal())
    triangle = np.zeros((len(names), len(names)))
    triangle[: len(matrix)] = np.linalg.qr(matrix / np.where(norms > 0, norms, 1.0), mode="r")
    for k, name in enumerate(names):
        if abs(triangle[k, k]) > 1e-7:
            continue
        loadings = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
        others = [f"`{names[i]}`" for i in np.flatnonzero(np.abs(loadings) > 1e-6).tolist()]
        cause = f"is collinear with {listing(others, 10)}" if others else "is always zero"
        raise InputError(
            f"`{name}` {cause}{where}, so its coefficient cannot be estimated. "
            f"Remove {'one of them' if others else 'it'} from the model.",
            pointer,
        )
