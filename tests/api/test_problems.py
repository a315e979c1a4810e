import pytest

from tests.harness import ok, refused

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999"])
def test_nan_is_refused(api, number):
    body = f'{{"observations": [{{"period": "2020", "value": {number}}}]}}'
    refused(api.put("/v1/series/x", content=body, headers=JSON), "null")
    body = f'{{"target": "x", "models": [{{"name": "w", "kind": "wavelet", "band_weights": [1, {number}]}}]}}'
    refused(api.post("/v1/backtests", content=body, headers=JSON), "band_weights.1")


@pytest.mark.parametrize(
    ("content", "status", "words"),
    [
        ('{"target": ', 422, ["not valid JSON"]),
        ("[]", 422, []),
        ("", 422, ["required"]),
        ('{"target": "\\ud800"}', 422, []),
        ('{"\\ud800": 1}', 422, ["unknown field"]),
        (b"\xff\xff\xff", 400, []),
    ],
)
def test_unreadable_bodies(api, content, status, words):
    refused(api.post("/v1/backtests", content=content, headers=JSON), *words, status=status)


def test_every_layer_answers_with_a_problem(api):
    refused(api.get("/v1/nothing"), status=404)
    refused(api.get("/v1/backtests/%00"), status=404)
    refused(api.put("/v1/backtests"), "PUT", status=405)
    refused(api.post("/v1/backtests", data={"target": "y"}), "Content-Type: application/json")
    refused(api.get("/v1/series/x?asof=2020-01-01"), "did you mean 'as_of'")
    refused(api.get("/v1/backtests?cursor=abc"), "cursor")
    refused(
        api.post("/v1/imports", content="x", headers={"Content-Type": "multipart/form-data; boundary=b"}), status=400
    )


def test_alive_but_not_ready_without_a_worker(api):
    assert ok(api.get("/health"))["status"] == "ok"
    response = api.get("/ready")
    refused(response, "No worker", status=503)
    assert response.headers["Retry-After"]
