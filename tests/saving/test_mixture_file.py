from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from support import blobs

import mixnet
from mixnet._saving.container import ArrayWriter
from mixnet._saving.mixture_file import MIXTURE

KEPT = Path(__file__).parent / "kept"


@pytest.mark.parametrize("version", range(1, MIXTURE.version + 1))
def test_the_kept_file_of_each_version_holds_its_known_density(version):
    model = mixnet.load(KEPT / f"{version}-diag.mixture")
    rows = pd.DataFrame(blobs(9, 2), columns=["a", "b"])
    first, second = stats.norm([0, 1], [1, 2]), stats.norm([3, -1], [0.5, 1])
    density = 0.25 * first.pdf(rows).prod(1) + 0.75 * second.pdf(rows).prod(1)
    np.testing.assert_allclose(model.score_samples(rows), np.log(density), atol=1e-12)


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
@pytest.mark.parametrize("derived", [False, True])
def test_a_mixture_returns_whole(tmp_path, kind, derived):
    table = pd.DataFrame(blobs(200, 3), columns=list("abc"))
    model = mixnet.GaussianMixture(covariance_type=kind, means_init=table[:2], random_state=3)
    model.fit(table)
    if derived:
        model = model.condition("b", 1.0)
    model.save(tmp_path / "mixture")
    other = mixnet.load(tmp_path / "mixture")
    assert vars(other).keys() == vars(model).keys()
    for name, value in vars(model).items():
        np.testing.assert_array_equal(getattr(other, name), value)


def test_what_cannot_be_saved_is_refused(tmp_path):
    with pytest.raises(NotFittedError):
        mixnet.GaussianMixture().save(tmp_path / "mixture")
    with pytest.raises(ValueError, match="Rescale"):
        mixnet.GaussianMixture(1).fit(1e120 * blobs(50, 1)).save(tmp_path / "mixture")
    assert not list(tmp_path.iterdir())


def test_a_damaged_file_is_refused(tmp_path):
    content = bytearray((KEPT / "1-diag.mixture").read_bytes())
    content[60] ^= 1
    (tmp_path / "mixture").write_bytes(content)
    with pytest.raises(ValueError, match="checksum"):
        mixnet.load(tmp_path / "mixture")


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("weights", np.array([0.5, 0.6]), "not shares"),
        ("weights", np.array([1.0]), "wrong shape"),
        ("covariances", np.array([[1.0, 1.0], [1.0, 0.0]]), "not positive definite"),
        ("columns", ["a"], "columns do not match"),
        ("options", {"covariance_type": "banded"}, "malformed"),
        ("options", {"covariance_type": "diag", "colour": 1}, "malformed"),
    ],
)
def test_a_well_signed_file_of_nonsense_is_refused(tmp_path, key, value, cause):
    document, reader = MIXTURE.unpack((KEPT / "1-diag.mixture").read_bytes())
    put = ArrayWriter()
    put.data += reader._data
    document[key] = put(value) if isinstance(value, np.ndarray) else value
    (tmp_path / "mixture").write_bytes(MIXTURE.pack(document, put))
    with pytest.raises(ValueError, match=f"cannot open.*{cause}"):
        mixnet.load(tmp_path / "mixture")
