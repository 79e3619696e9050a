from mixnet._core.gaussian import _Mixture, _Parts
from mixnet._types import BoolArray, FloatArray, IndexArray

def split(
    mixture: _Mixture, chosen: IndexArray, directions: FloatArray, nested: BoolArray
) -> _Parts: ...
def merge(mixture: _Mixture, rank: int) -> _Parts: ...
def probe(
    mixture: _Mixture, centres: FloatArray, shrinks: FloatArray, weight: float
) -> tuple[_Parts, FloatArray]: ...
