from pathlib import Path

import pytest

from pipelines.reading import read_source


@pytest.fixture
def read():
    """Write a text to a file and read it back."""

    def write_and_read(text, written_in="utf-8", **settings):
        Path("plant.csv").write_bytes(text if isinstance(text, bytes) else text.encode(written_in))
        return read_source("plant.csv", **settings)

    return write_and_read
