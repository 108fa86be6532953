"""What the tests and the docstrings' examples share."""

import gc
import os

import pytest

# Test processes share the cores; native thread pools would only fight over them.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
# As in the command: the collector would otherwise keep walking the libraries' millions of lasting objects.
gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _own_working_folder(tmp_path, monkeypatch):
    """Keep each test's files, ./mlruns and ./results away from the checkout and from other tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
