"""Writes a frame in the format that a path's extension names."""

from __future__ import annotations

import gzip
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from mixnet._files import write_atomically
from mixnet._reading.extras import require

if TYPE_CHECKING:
    import pandas as pd


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str] | None) -> None:
    """Write the columns, not the index. None and "-" mean CSV on standard output."""
    require("pandas", "pyarrow")
    from mixnet._reading.rendering import RENDERERS

    if path is None or path == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(RENDERERS[".csv"](frame))
        sys.stdout.buffer.flush()
        return
    name = Path(path).name.lower()
    render = RENDERERS.get(Path(name.removesuffix(".gz")).suffix or ".csv")
    if render is None:
        raise ValueError(
            f"cannot tell the format of {path}. End its name with one of {', '.join(RENDERERS)}, "
            "and add .gz to compress it."
        )
    content = render(frame)
    write_atomically(path, gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content)
