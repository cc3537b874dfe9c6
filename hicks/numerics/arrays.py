"""Names for array types. The name gives the shape, which the type cannot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Tensor = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Arrays = dict[str, NDArray[Any]]
"""Named numeric arrays: the one form in which states, checkpoints and draws are stored."""
