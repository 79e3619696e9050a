"""The paper's mixture table: a Gaussian mixture for each combination of levels that occurs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixnet._columns.column import Coordinate, Rows
from mixnet._core import nodes
from mixnet._mixture.value import Mixture
from mixnet._nodes.combinations import fingerprints
from mixnet._nodes.laws import Categorical, WarpedMixture
from mixnet._types import FloatArray, IndexArray
from mixnet._value import Value


@dataclass(frozen=True, eq=False)
class MixtureTable(Value):
    """A smoothed joint of the family, used only through joint / its own exact marginal.

    A group is a combination of the discrete parents. It has one cell for a continuous child, and
    one for each level seen for a discrete child. Up to a constant,

        joint(cell, x) = sum over the cell's own components + back_off[cell] * shared(x),

    where own components are weighted by counts. A cell that was not seen has no components, and
    the back-off `prior[level]`.
    """

    child: int
    parents: tuple[int, ...]
    coordinate: Coordinate
    combinations: IndexArray  # (discrete parents, groups)
    cells: IndexArray  # group g has cells cells[g] to cells[g + 1]
    levels: IndexArray  # (cells,): the child's level, or 0
    back_off: FloatArray  # (cells,)
    prior: FloatArray  # (levels,); empty for a continuous child
    own: IndexArray  # cell c has components own[c] to own[c + 1]; those before own[0] are shared
    components: Mixture  # over the continuous members, with a continuous child last
    n_parameters: int

    @cached_property
    def kernel(self) -> nodes.Table:
        parts = self.components.packed, self.cells, self.own, self.back_off, self.levels
        return nodes.Table(self.components.d, int(self.own[0]), *parts, len(self.prior))

    @cached_property
    def law_size(self) -> int:
        return len(self.prior) or 3 * int(self.own[0] + np.diff(self.own).max())

    @cached_property
    def _shared(self) -> Mixture:
        return self.components.select(np.arange(self.components.k) < self.own[0])

    @cached_property
    def index(self) -> tuple[NDArray[np.uint64], IndexArray]:
        """The groups' fingerprints in order, and the group of each."""
        keys = fingerprints(self.combinations, self.combinations.shape[1])
        return np.sort(keys), np.argsort(keys)

    def law(self, rows: Rows) -> Categorical | WarpedMixture:
        continuous, discrete = rows.split(self.parents)
        x = rows.coordinates(continuous, self.coordinate)
        groups = self._groups(rows, discrete)
        if not len(self.prior):
            column = rows.continuous(self.child)
            return WarpedMixture(self.kernel.laws(x, groups), column, self.coordinate)
        shared = self._shared.log_density(x.T)
        return Categorical(self.kernel.logits(x, groups, shared, np.log(self.prior)))

    def _groups(self, rows: Rows, discrete: list[int]) -> IndexArray:
        if not discrete:
            return np.zeros(len(rows), np.int64)
        known, groups = self.index
        keys = fingerprints(map(rows.codes, discrete), len(rows))
        places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        return np.where(known[places] == keys, groups[places], -1)
