import os
from pathlib import Path

import pytest
from hypothesis import settings

# Test processes share the cores; native thread pools would only fight over them.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference cases that sits beside a maintainer's checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data in ../shared is not part of the repository and is absent here")
    return folder


@pytest.fixture(autouse=True)
def _own_working_folder(tmp_path, monkeypatch):
    """Keep each test's ./mlruns and ./results away from the checkout and from other tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
