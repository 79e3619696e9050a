import pytest
from hypothesis import HealthCheck, settings
from support import mixed_table

import mixnet
from mixnet._core import variants

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=variants.runnable_variants())
def variant(request):
    before = variants.current_variant()
    variants.use_variant(request.param)
    yield request.param
    variants.use_variant(before)


@pytest.fixture(scope="session")
def mixed_net():
    return mixnet.MixNet(random_state=0).fit(mixed_table(1000))
