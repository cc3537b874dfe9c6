"""Where the parameters lie in a draw, on the scale of the coded covariates."""

from dataclasses import dataclass

import numpy as np

from hicks.models.shared.choice.model.classes import Classes
from hicks.numerics.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Layout:
    classes: Classes | None
    shifting: Indices
    """The columns of `Covariates.tastes` that shift the price coefficient."""
    by_class: slice
    """The first class's price coefficient; each other's, with its utility of home; then the classes' odds."""
    shifts: slice
    beta: slice
    """Of the attributes after the price."""
    gamma: slice
    log_lambda: slice
    alpha: slice
    """Of the sites that were visited. Empty without site constants."""
    alpha0: slice

    @classmethod
    def of(cls, classes: Classes | None, shifting: Indices, *sizes: int) -> "Layout":
        """`sizes` are those of the blocks from `beta` on."""
        edges = np.cumsum([0, classes.size - 1 if classes else 1, len(shifting), *sizes]).tolist()
        return cls(classes, shifting, *map(slice, edges, edges[1:]))

    @property
    def constants(self) -> slice:
        """The elements of the likelihood that set the sites' constants. They are its last."""
        return self.alpha if self.alpha.stop > self.alpha.start else self.alpha0

    def class_block(self, draws: Matrix) -> Matrix:
        """The classes' elements as `Classes` lays them out, the first's utility of home being zero."""
        return np.insert(draws[..., self.by_class], 1, 0.0, axis=-1)

    def class_terms(self, draws: Matrix) -> Matrix:
        """Class x (price coefficient, utility of home), at one draw or at each of several."""
        return self.class_block(draws)[..., self.classes.terms if self.classes else np.array([[0, 1]])]

    def class_shares(self, draw: Vector, tastes: Matrix) -> Matrix:
        """Each person's probability of each class."""
        if self.classes is None:
            return np.ones((len(tastes), 1))
        return self.classes.probabilities(self.class_block(draw), with_ones(tastes))


def with_ones(tastes: Matrix) -> Matrix:
    return np.insert(tastes, 0, 1.0, axis=1)
