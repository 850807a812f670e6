import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    """The folder of public benchmark files, which is not part of the project."""
    folder = Path(os.environ.get("QKPBOUND_DATA", "missing"))
    if not folder.is_dir():
        pytest.skip("set QKPBOUND_DATA to the benchmark folder to run this test")
    return folder.resolve()
