import os
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from freqcast.jobs.queue import migrate, open_service
from freqcast.settings import Settings
from tests.harness import Api, Cluster, MockHost, require
from tests.postgres import running_postgres

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        on_postgres = hasattr(item, "callspec") and item.callspec.params.get("database_url") == "postgres"
        starts_processes = item.path.parent.name == "system" or item.path.name == "test_browser.py"
        if on_postgres or starts_processes or {"cluster", "demo_server", "postgres"} & set(item.fixturenames):
            item.add_marker(pytest.mark.server)


@pytest.fixture(scope="session", autouse=True)
def no_outside_settings():
    for name in [name for name in os.environ if name.startswith("FREQCAST_")]:
        del os.environ[name]


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    require((folder / "replication").is_dir(), "the papers' data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'test.db'}"
    return request.getfixturevalue("postgres").new_database()


def api_on(url, **options):
    with open_service(Settings(database_url=url, **options)) as service:
        migrate(service.database)
        with Api(service) as client:
            yield client


@pytest.fixture
def api(tmp_path):
    """The API in this process, on SQLite."""
    yield from api_on(f"sqlite:///{tmp_path / 'test.db'}")


@pytest.fixture
def any_api(database_url):
    """The API in this process, on each database."""
    yield from api_on(database_url)


@pytest.fixture
def cluster(database_url, tmp_path):
    """Starts real processes on each database."""
    with Cluster(database_url, tmp_path) as processes:
        yield processes


@pytest.fixture(scope="module")
def demo_server(tmp_path_factory):
    """`freqcast serve --demo` with two real workers."""
    folder = tmp_path_factory.mktemp("demo")
    with Cluster(f"sqlite:///{folder / 'demo.db'}", folder) as processes:
        yield processes.serve("--demo", workers=2)


@pytest.fixture
def mock_host():
    """Starts a mock host at each call."""
    hosts = []

    def start(tls=None):
        hosts.append(MockHost())
        if tls:
            hosts[-1].socket = tls.wrap_socket(hosts[-1].socket, server_side=True)
        threading.Thread(target=hosts[-1].serve_forever, args=(0.02,), daemon=True).start()
        return hosts[-1]

    yield start
    for host in hosts:
        host.shutdown()
        host.server_close()
