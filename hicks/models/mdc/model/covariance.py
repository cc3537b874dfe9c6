"""The covariance of the normal errors, as a factor F with Lambda = F F'.

Only differences from the first good are identified. Their covariance is what is reported, and `scale` is the
standard deviation of the first of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from hicks.numerics.arrays import Indices, Matrix, Tensor, Vector
from schemas.errors import InputError, suggestion
from schemas.limits import enforce


@dataclass(frozen=True)
class ErrorStructure:
    template: Matrix
    """The factor at scale 1, with its free cells at their starting values."""
    rows: Indices
    columns: Indices
    """With `rows`, the free cells."""
    has_angle: bool
    """Whether the first two goods' variances are cos^2 and sin^2 of a last element."""
    reported: list[tuple[int, int]]

    @classmethod
    def of(cls, kind: str | list[tuple[str, str]], goods: list[str]) -> "ErrorStructure":
        count = len(goods)
        template, cells = math.sqrt(0.5) * np.eye(count), []
        reported: list[tuple[int, int]] = []
        has_angle = kind == "diagonal" and count > 2
        if has_angle:
            cells = [(g, g) for g in range(2, count)]
            # Every pair of differences has the same covariance, the first good's variance.
            reported = [(1, 1), (1, 2), *cells]
        elif kind == "full":
            cure = "Choose a simpler `covariance`"
            enforce("max_parameters", count * (count - 1) // 2, "parameters", cure, "/model/covariance")
            template = np.pad(np.linalg.cholesky(0.5 + 0.5 * np.eye(count - 1)), (1, 0))
            cells = [(g, h) for g in range(2, count) for h in range(1, g + 1)]
        elif not isinstance(kind, str):
            template, cells = np.pad(np.eye(count - 1), (1, 0)), _cells(kind, goods)
        rows, columns = np.array(cells, dtype=np.int64).reshape(-1, 2).T
        if kind != "iid" and not has_angle:
            filled = np.abs(template)
            filled[rows, columns] = 1.0
            reported = [(g, h) for g, h in np.argwhere(np.triu(filled @ filled.T)).tolist() if g > 0]
        return cls(template, rows, columns, has_angle, reported)

    @property
    def start(self) -> Vector:
        return np.append(self.template[self.rows, self.columns], [math.pi / 4] if self.has_angle else [])

    def factor(self, elements: Matrix, scale: Vector) -> Tensor:
        """The factor F at each draw, as draw x good x good."""
        factor = np.tile(self.template, (len(elements), 1, 1))
        factor[:, self.rows, self.columns] = elements[:, : self.rows.size]
        if self.has_angle:
            factor[:, 0, 0], factor[:, 1, 1] = np.cos(elements[:, -1]), np.sin(elements[:, -1])
        return factor * scale[:, None, None]

    def scores(self, factor: Matrix, scale: float, by_covariance: Tensor) -> tuple[Vector, Matrix]:
        """Derivatives in ln(scale) and in the elements, from person x good x good derivatives in Lambda."""
        both = (by_covariance + by_covariance.mT).reshape(-1, len(factor))
        by_factor = (both @ factor).reshape(by_covariance.shape)
        by_element = scale * by_factor[:, self.rows, self.columns]
        if self.has_angle:
            by_angle = by_factor[:, 1, 1] * factor[0, 0] - by_factor[:, 0, 0] * factor[1, 1]
            by_element = np.column_stack([by_element, by_angle])
        return by_factor.reshape(len(by_factor), -1) @ factor.ravel(), by_element

    def values(self, elements: Matrix, scale: Vector) -> Matrix:
        """The reported covariances of the errors' differences, at each draw."""
        values = np.empty((len(elements), len(self.reported)))
        if self.reported:
            first, second = np.array(self.reported).T
            for start in range(0, len(elements), 100):
                factor = self.factor(elements[start : start + 100], scale[start : start + 100])
                differences = factor - factor[:, :1]
                values[start : start + 100] = (differences @ differences.mT)[:, first, second]
            values[:, 0] = scale**2
        return values


def _cells(pairs: list[tuple[str, str]], goods: list[str]) -> list[tuple[int, int]]:
    if unknown := [name for pair in pairs for name in pair if name not in goods[1:]]:
        name = unknown[0]
        cause = "Errors are differences from" if name == goods[0] else "There is no good"
        raise InputError(f"{cause} `{name}`. {suggestion(name, goods[1:])}", "/model/covariance")
    cells = {
        (max(places), min(places)) for places in ([goods.index(name) for name in pair] for pair in pairs)
    }
    if (1, 1) in cells:
        raise InputError(
            f"The element of `{goods[1]}` with itself is the scale of the errors. Take it out of "
            "`covariance`, and use `scale`.",
            "/model/covariance",
        )
    return sorted(cells)
