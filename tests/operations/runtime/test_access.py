import re

import pytest

from freqcast.errors import InvalidInput
from freqcast.operations.runtime import access
from freqcast.settings import Settings, load_settings
from tests.conftest import api_on
from tests.harness import ok, refused

WRITE, READ = ({"Authorization": f"Bearer {key}"} for key in ("second-key", "reader"))


@pytest.fixture
def locked(tmp_path):
    yield from api_on(f"sqlite:///{tmp_path}/locked.db", api_keys="first-key, second-key", read_keys="reader")


def every_route(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    return [
        (method.upper(), re.sub(r"{\w+}", "x", path)) for path, operations in paths.items() for method in operations
    ]


def test_only_health_and_the_description_are_open(locked):
    assert {path for method, path in every_route(locked) if locked.request(method, path).status_code != 401} == {
        "/health",
        "/ready",
    }
    assert locked.get("/docs").is_success
    for header in (
        "Bearer second-ke",
        "Bearer ",
        "second-key",
        "Basic second-key",
        "Bearer first-key, second-key",
        "Bearer é".encode(),
    ):
        response = locked.get("/v1/series", headers={"Authorization": header})
        refused(response, "Authorization: Bearer", status=401)
        assert response.headers["WWW-Authenticate"] == "Bearer"


def test_a_read_key_stores_nothing(locked):
    allowed = {route for route in every_route(locked) if locked.request(*route, headers=READ).status_code != 403}
    assert {path for method, path in allowed if method != "GET"} == {
        "/v1/decompose",
        "/v1/spectrum",
        "/v1/evaluate",
        "/v1/news",
        "/v1/templates/x",
    }
    assert {route for route in every_route(locked) if route[0] == "GET"} <= allowed
    assert not [
        route for route in every_route(locked) if locked.request(*route, headers=WRITE).status_code in (401, 403)
    ]


def test_without_keys_foreign_hosts_and_origins_are_refused(api):
    for host in ("localhost:8000", "127.0.0.1", "[::1]:8000"):
        ok(api.get("/v1/series", headers={"Host": host, "Origin": f"http://{host}"}))
    for headers in (
        {"Host": "site.example"},
        {"Host": "localhost.site.example"},
        {"Origin": "https://site.example"},
        {"Origin": "null"},
    ):
        refused(
            api.post("/v1/imports", content="year,x\n2020,1\n2021,2", headers=headers), "FREQCAST_API_KEYS", status=403
        )


def test_keys_or_the_flag_allow_other_names(locked, tmp_path):
    ok(locked.get("/v1/series", headers=WRITE | {"Host": "forecasts.example"}))
    for api in api_on(f"sqlite:///{tmp_path}/open.db", allow_unauthenticated=True):
        ok(api.get("/v1/series", headers={"Host": "forecasts.example"}))
        refused(api.get("/v1/series", headers={"Origin": "https://site.example"}), status=403)


def test_a_list_of_no_keys_does_not_open_the_service(monkeypatch):
    monkeypatch.setenv("FREQCAST_API_KEYS", " , ")
    with pytest.raises(InvalidInput, match="FREQCAST_API_KEYS"):
        load_settings()


def test_a_session_ends_with_its_key_or_its_time(monkeypatch):
    settings, session = Settings(api_keys="w", read_keys="r"), access.new_session("r")
    assert access.level_of_session(settings, session) == "read" and "r" not in session
    assert (
        access.level_of_session(settings, "9" + session)
        is access.level_of_session(Settings(api_keys="w"), session)
        is None
    )
    monkeypatch.setattr(access, "SESSION_SECONDS", -1)
    assert access.level_of_session(settings, access.new_session("w")) is None
