"""Random numbers that belong to a row, so that it gets one answer alone and in any batch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixnet._types import FloatArray, IndexArray

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def _scramble(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@dataclass(frozen=True)
class RowRandom:
    keys: NDArray[np.uint64]  # (rows,)

    @classmethod
    def from_content(cls, values: FloatArray) -> RowRandom:
        keys = np.zeros(values.shape[1], np.uint64)
        for column in values:
            keys = _scramble(keys + _GAMMA + np.nan_to_num(column + 0.0, nan=np.pi).view(np.uint64))
        return cls(keys)

    @classmethod
    def fresh(cls, n: int, rng: np.random.Generator) -> RowRandom:
        return cls(rng.integers(2**64, size=n, dtype=np.uint64))

    def take(self, index: IndexArray | slice) -> RowRandom:
        return RowRandom(self.keys[index])

    def stream(self, *purpose: int) -> RowRandom:
        keys = self.keys
        for number in purpose:
            keys = _scramble(keys ^ np.uint64(number + 1)) + _GAMMA
        return RowRandom(keys)

    def uniform(self, count: int) -> FloatArray:
        """Shaped (rows, count)."""
        bits = _scramble(self.keys[:, None] + _GAMMA * np.arange(count, dtype=np.uint64))
        return (bits >> np.uint64(11)) * 2.0**-53

    def permutations(self, count: int) -> IndexArray:
        return np.argsort(self.uniform(count), axis=1)

    def stratified(self, count: int) -> FloatArray:
        """For each row, one uniform in each of `count` equal strata, in random order."""
        return (self.permutations(count) + self.stream(0).uniform(1)) / count
