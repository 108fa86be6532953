"""A store that another release of MLflow wrote."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sklearn.linear_model import LinearRegression

from surrogate import InputError, load_surrogate, log_surrogate


def schema_of(database):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute("SELECT version_num FROM alembic_version").fetchone()[0]


@pytest.fixture
def database(monkeypatch):
    """A store with one model, in a folder that this process has not opened yet."""
    log_surrogate(LinearRegression().fit([[0], [1]], [1, 3]), name="line")
    shutil.copytree("mlruns", "later/mlruns")
    monkeypatch.chdir("later")
    return Path("mlruns/mlflow.db").resolve()


def test_an_older_store_is_migrated(database):
    from alembic.command import downgrade
    from mlflow.store.db.utils import _get_alembic_config

    newest = schema_of(database)
    downgrade(_get_alembic_config(f"sqlite:///{database.as_posix()}"), "-1")
    older = schema_of(database)
    assert load_surrogate("models:/line/1").predict([[2]]) == pytest.approx([5])
    assert schema_of(database) == newest != older


def test_a_newer_store_is_refused_and_left_as_it_was_beside_its_copy(database):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'future'")
    with pytest.raises(InputError, match="from a newer MLflow"):
        load_surrogate("models:/line/1")
    assert [schema_of(copy) for copy in database.parent.glob("*.db")] == ["future", "future"]
