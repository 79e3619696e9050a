from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mixnet._types import BoolArray, Edge, FloatArray, IndexArray

MOST_BINS: int
MOST_POOL: int
MOST_WIDTH: int
TIE: float

class FamilyScores:
    def __init__(
        self,
        gram: FloatArray,
        features: Sequence[FloatArray],
        discrete: Sequence[bool],
        jacobians: FloatArray,
        codes: NDArray[np.uint8],
        weights: FloatArray,
        price: float,
        bins: int,
    ) -> None: ...
    def __call__(self, child: int, parents: Sequence[int]) -> float: ...

class Orders:
    def __init__(
        self,
        scores: FamilyScores,
        pools: IndexArray,
        required: IndexArray,
        most_parents: int,
        shortlist: int,
    ) -> None: ...
    def improve(
        self, order: IndexArray, steps: IndexArray, edge_price: float, most_loss: float
    ) -> tuple[IndexArray, BoolArray]: ...
    def families(
        self, order: IndexArray, children: IndexArray, edge_price: float
    ) -> tuple[float, list[Edge]]: ...
    def forget(self) -> None: ...
