"""The `mixnet` program."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.util import find_spec


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if absent := [name for name in ("click", "pandas", "pyarrow") if find_spec(name) is None]:
        remedy = "pip install 'mixnet-bn[cli]'"
        print(f"mixnet: the command line needs {', '.join(absent)}: {remedy}", file=sys.stderr)
        return 1
    from mixnet._cli.program import run

    return run(sys.argv[1:] if arguments is None else arguments)
