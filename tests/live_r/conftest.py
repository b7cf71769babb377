"""These tests need R, and fail without it. Run them with `pytest tests/live_r`."""

import os
from pathlib import Path

import pytest

RSCRIPT = Path(__file__).parents[2] / "reference_r" / "Rscript"


@pytest.fixture(autouse=True, scope="module")
def _reference_r():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYLSMEANS_RSCRIPT", os.environ.get("PYLSMEANS_RSCRIPT", str(RSCRIPT)))
        yield
