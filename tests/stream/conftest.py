import pytest

from tests.support.rig import open_database


@pytest.fixture
def db(tmp_path):
    database = open_database(tmp_path / "db")
    yield database
    database.close()
