import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder that holds `public/` and `hubs/`: publishers' files, which the project does not redistribute."""
    folder = os.environ.get("EPIVANE_TEST_DATA")
    if not folder:
        pytest.skip("EPIVANE_TEST_DATA is unset, so the publishers' files are not available")
    return Path(folder)
