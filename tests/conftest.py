import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent
REAL_DATA = Path(os.environ.get("CIRCXR_TEST_DATA", ROOT.parent / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data, with the loaders pointed at its sources."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real data are absent: set CIRCXR_TEST_DATA to their folder")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CIRCXR_DATA", str(REAL_DATA / "sources"))
        yield REAL_DATA


@pytest.fixture(scope="session")
def samples():
    """The folder of sample files that the project made."""
    return ROOT / "data" / "samples"
