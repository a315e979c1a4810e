import pytest
import sqlalchemy as sa
from alembic import command

from freqcast.errors import Conflict, InvalidInput
from freqcast.store.database import Database
from freqcast.store.migrations import alembic_config, upgrade


def test_the_migrations_build_the_tables(any_api):
    config = alembic_config()
    with any_api.service.database.write() as connection:
        config.attributes["connection"] = connection
        command.check(config)


def test_a_database_from_a_newer_release_is_refused(any_api):
    with any_api.service.database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="newer release"):
        upgrade(any_api.service.database)


@pytest.mark.parametrize("url", ["nonsense", "mysql://host/db", "sqlite://", "sqlite:///:memory:"])
def test_unusable_urls(url):
    with pytest.raises(InvalidInput, match="database URL"):
        Database(url)
