"""Fixed points that cover the unit cube evenly."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from mixnet._types import FloatArray

_BITS = 30


@lru_cache(8)
def even_points(dimensions: int, count: int) -> FloatArray:
    """(dimensions, count) Sobol points, under a linear scramble and a shift (Matousek 1998).

    `count` is a power of two. A saved model's scores rest on these very points, so they are
    scrambled here, and not by SciPy, whose way of seeding them is changing.
    """
    from scipy.stats import qmc  # slow to import

    stream, places = np.random.default_rng(0), np.arange(_BITS)
    shift = stream.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ 2**places
    mixing = stream.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32)
    mixing = np.tril(mixing, -1) + np.eye(_BITS, dtype=np.int64)
    plain = (qmc.Sobol(dimensions, scramble=False).random(count) * 2**_BITS).astype(np.int64)
    points = shift[:, None]
    while (done := points.shape[1]) < count:  # each direction doubles the points, in Gray's order
        digits = plain[2 * done - 1, :, None] >> places[::-1] & 1
        direction = (mixing @ digits[..., None])[..., 0] % 2 @ 2 ** places[::-1]
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points / 2.0**_BITS
