from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mixnet._types import FloatArray

_Parts = tuple[FloatArray, FloatArray, FloatArray]  # weights, means and covariances
_Rows = NDArray[np.floating[Any]]  # float64 or float32

FULL: int
TIED: int
DIAGONAL: int
SPHERICAL: int

class _Mixture(Protocol):
    @property
    def form(self) -> int: ...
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

def pack(
    weights: FloatArray, means: FloatArray, covariances: FloatArray, form: int = ...
) -> FloatArray: ...
def score(
    packed: FloatArray,
    x: _Rows,
    out: FloatArray,
    responsibilities: FloatArray | None = ...,
    form: int = ...,
) -> None: ...
def expect(
    packed: FloatArray,
    x: _Rows,
    weights: FloatArray | None,
    d: int,
    cells: bool,
    form: int = ...,
    rough: bool = ...,
) -> tuple[FloatArray, float]: ...
def maximise(start: _Mixture, statistics: FloatArray, prior: _Prior) -> _Parts: ...
def iterate(
    start: _Mixture,
    x: _Rows,
    weights: FloatArray | None,
    cells: bool,
    rough: bool,
    prior: _Prior,
    tolerance: float,
    limit: int,
    log_likelihood: float,
) -> tuple[_Parts, list[float], bool]: ...
def condition_partly(
    means: FloatArray, precisions: FloatArray, x: FloatArray, roles: NDArray[np.uint8]
) -> tuple[FloatArray, FloatArray]: ...
