import pytest

from streamcpn.web.history.database import Database
from tests.web.browser import browser  # noqa: F401


@pytest.fixture
def database(tmp_path):
    return Database(tmp_path / "history.sqlite")


@pytest.fixture
def db(database):
    connection = database.writer()
    yield connection
    connection.close()
