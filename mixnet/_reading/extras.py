"""Checks for the optional libraries, which only the modules behind the two entry points import."""

from __future__ import annotations

from importlib import import_module


def require(*libraries: str) -> None:
    for library in libraries:
        try:
            import_module(library)
        except ImportError as error:
            raise ImportError(
                f"reading and writing table files needs {library.replace('_', '-')}. "
                "Install it with: pip install 'mixnet-bn[cli]'"
            ) from error
