"""Writes and reads one Gaussian mixture, in the same envelope as a model."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixnet._files import write_atomically
from mixnet._mixture.em import Fit
from mixnet._mixture.forms import FORMS
from mixnet._mixture.value import Mixture
from mixnet._saving.container import HEADER_BYTES, ArrayWriter, Format, expect
from mixnet._saving.scalars import from_json, to_json

MIXTURE = Format(b"\x89MIXGMM\n", 1, "mixture")
_LARGEST = 1e200  # the envelope reads no larger number


@dataclass(frozen=True)
class SavedMixture:
    options: dict[str, Any]
    mixture: Mixture  # of the form that options["covariance_type"] names
    fit: Fit | None  # None if it was derived from another mixture, and not fitted
    columns: list[str] | None


def write_mixture_file(path: str | os.PathLike[str], saved: SavedMixture) -> None:
    mixture, fit, put = saved.mixture, saved.fit, ArrayWriter()
    if not all((np.abs(a) < _LARGEST).all() for a in (mixture.means, mixture.covariances)):
        raise ValueError(f"a mixture with values beyond {_LARGEST:g} cannot be saved. Rescale X.")
    document = {
        "options": {name: to_json(value) for name, value in saved.options.items()},
        "weights": put(mixture.weights),
        "means": put(mixture.means),
        "covariances": put(mixture.covariances),
        "fit": fit and {"history": list(map(to_json, fit.history)), "converged": fit.converged},
        "columns": saved.columns,
    }
    write_atomically(path, MIXTURE.pack(document, put))


def holds_mixture(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path):  # a look would take bytes from a pipe
        return False
    with open(path, "rb") as file:
        return file.read(len(MIXTURE.magic)) == MIXTURE.magic


def read_mixture_file(path: str | os.PathLike[str]) -> SavedMixture:
    """Call it within `refusing`, which words its errors."""
    with open(path, "rb") as file:
        head = file.read(HEADER_BYTES)
        MIXTURE.check_header(head, os.fstat(file.fileno()).st_size)
        document, get = MIXTURE.unpack(head + file.read())
    options = {name: from_json(value) for name, value in document["options"].items()}
    kind, weights = FORMS[options["covariance_type"]], get.floats(document["weights"], None)
    means = get.floats(document["means"], len(weights), None)
    expect(means.size, "it holds no component, or no column")
    expect((weights >= 0).all() and abs(weights.sum() - 1) < 1e-5, "its weights are not shares")
    covariances = get.floats(document["covariances"], *kind.covariance_shape(*means.shape))
    mixture = kind(weights, means, covariances)
    try:
        kind.root_of_inverse(covariances)
    except np.linalg.LinAlgError:
        expect(False, "a covariance is not positive definite")
    columns, fit = document["columns"], document["fit"]
    if columns is not None:
        named = isinstance(columns, list) and all(isinstance(name, str) for name in columns)
        expect(named and len(columns) == mixture.d, "its columns do not match its means")
    if fit is not None:
        history = tuple(float(from_json(score)) for score in fit["history"])
        fit = Fit(mixture, history, bool(fit["converged"]))
    return SavedMixture(options, mixture, fit, columns)
