import numpy as np
from numpy.typing import NDArray

TOTAL: int
BLOCK: int
MAX_COMPONENTS: int
MAX_HIDDEN: int
MAX_OUTPUTS: int
MAX_FAN: int

def laws(
    first: NDArray[np.float32],
    second: NDArray[np.float32],
    outputs: int,
    mixture: bool,
    x: NDArray[np.float32],
    slots: NDArray[np.int32],
) -> NDArray[np.float32]: ...
def split(
    mixtures: NDArray[np.float32],
    edges: NDArray[np.float32],
    low: NDArray[np.uint32],
    stride: int,
    fan: int,
) -> NDArray[np.float32]: ...
