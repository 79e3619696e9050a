"""The base of immutable fitted values."""

from dataclasses import fields
from typing import Any


class Value:
    """A frozen dataclass that pickles its fields alone, and not what it has cached from them."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
