"""Bindings of the C core: they check shapes, release the GIL, and turn a status into an error."""

import os

try:
    from mixnet._core.variants import use_variant
except ModuleNotFoundError as error:
    raise ImportError(
        f"mixnet was imported from {os.path.dirname(os.path.dirname(__file__))}, which holds its "
        "source but not its compiled core. Install it with `pip install .`, and run Python from "
        "another folder (or run `pytest`, not `python -m pytest`)."
    ) from error

if _forced := os.environ.get("MIXNET_KERNEL"):
    try:
        use_variant(_forced)
    except ValueError as error:
        raise ImportError(f"MIXNET_KERNEL: {error}") from None
