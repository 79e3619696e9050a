"""Names for the kinds of array that cross between layers."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Edge = tuple[int, int]  # (parent, child)
