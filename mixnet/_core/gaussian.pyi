from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mixnet._types import FloatArray

_Parts = tuple[FloatArray, FloatArray, FloatArray]  # weights, means and covariances

class _Mixture(Protocol):
    @property
    def weights(self) -> FloatArray: ...
    @property
    def means(self) -> FloatArray: ...
    @property
    def covariances(self) -> FloatArray: ...

class _Prior(Protocol):
    @property
    def ridge(self) -> float: ...
    @property
    def strength(self) -> float: ...
    @property
    def covariance(self) -> FloatArray: ...

def pack(weights: FloatArray, means: FloatArray, covariances: FloatArray) -> FloatArray: ...
def score(
    packed: FloatArray, x: FloatArray, out: FloatArray, responsibilities: FloatArray | None = ...
) -> None: ...
def expect(
    packed: FloatArray, x: FloatArray, weights: FloatArray | None, d: int, cells: bool
) -> tuple[FloatArray, float]: ...
def maximise(start: _Mixture, statistics: FloatArray, prior: _Prior) -> _Parts: ...
def iterate(
    start: _Mixture,
    x: FloatArray,
    weights: FloatArray | None,
    cells: bool,
    prior: _Prior,
    tolerance: float,
    limit: int,
    log_likelihood: float,
) -> tuple[_Parts, list[float], bool]: ...
def condition_partly(
    means: FloatArray, precisions: FloatArray, x: FloatArray, roles: NDArray[np.uint8]
) -> tuple[FloatArray, FloatArray]: ...
