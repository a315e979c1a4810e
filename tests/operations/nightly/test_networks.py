"""Proxies and certificates. Every host here, proxies too, is a mock on loopback."""

import shutil
import ssl
import subprocess

import httpx
import pytest

from freqcast import Client
from freqcast.errors import Unavailable
from freqcast.proxies import proxy_for
from tests.conftest import api_on
from tests.harness import ok, require
from tests.operations.nightly.test_sources import FILE, pull
from tests.operations.nightly.test_studies import run, save, update, with_economy

# This name resolves nowhere; only a mock proxy is ever asked for it.
FAR = "data.invalid"


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy", "ssl_cert_file", "ssl_cert_dir"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture
def api(tmp_path):
    yield from api_on(f"sqlite:///{tmp_path}/n.db", allowed_hosts=["127.0.0.1", FAR])


def outcomes(api, url):
    """Of a pull from a URL, and of a webhook to it."""
    assert api.put("/v1/sources/feed", json={"url": url, "prefix": "p"}).is_success
    save(with_economy(api), webhook=url)
    return pull(api), run(api)["webhook"]


@pytest.mark.parametrize(
    ("url", "is_direct"),
    [
        ("http://localhost:8000", True),
        ("http://127.0.0.1", True),
        ("http://[::1]:8000", True),
        ("http://[fd00::5]", True),
        ("http://[fe00::5]", False),
        ("http://10.1.2.3", True),
        ("http://11.1.2.3", False),
        ("https://a.inside.example", True),
        ("https://outside.example", False),
        ("https://notinside.example", False),
        ("https://port.example:8443", True),
        ("https://port.example", False),
    ],
)
def test_which_hosts_skip_the_proxy(monkeypatch, url, is_direct):
    monkeypatch.setenv("ALL_PROXY", "proxy.example:3128")
    monkeypatch.setenv("NO_PROXY", "fd00::/8, 10.0.0.0/8,.inside.example,port.example:8443")
    assert proxy_for(httpx.URL(url)) == (None if is_direct else "http://proxy.example:3128")


def test_a_proxy_is_used_beside_an_ipv6_network_in_no_proxy(api, mock_host, monkeypatch):
    proxy = mock_host()
    proxy.replies = [(200, {}, FILE)]
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    monkeypatch.setenv("NO_PROXY", "localhost,fd00::/8")
    pulled, delivery = outcomes(api, f"http://{FAR}/x")
    assert (pulled["status"], delivery["status"]) == ("succeeded", "delivered")
    assert [request.path for request in proxy.requests] == [f"http://{FAR}/x"] * 2


@pytest.mark.parametrize(
    ("scheme", "words"), [("socks5", "through the proxy"), ("socks4", "HTTP_PROXY or ALL_PROXY cannot be used")]
)
def test_a_proxy_at_fault_is_named(api, mock_host, monkeypatch, scheme, words):
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://user:hunter2@{mock_host().host}")
    monkeypatch.setattr("freqcast.operations.nightly.webhooks.BACK_OFF", (1,))
    api.service.settings.network_timeout_seconds = 0.5  # the mock never answers in SOCKS
    for outcome in outcomes(api, f"http://{FAR}/x"):
        assert outcome["status"] == "failed" and words in outcome["error"] and "hunter2" not in outcome["error"]


def test_certificates(api, mock_host, monkeypatch, tmp_path):
    require(shutil.which("openssl"), "openssl is not installed")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    host = mock_host(context)
    host.replies, url = [(200, {}, FILE)], f"https://{host.host}"
    pulled, delivery = outcomes(api, url)
    assert all("certificate of 127.0.0.1 is not trusted" in own["error"] for own in (pulled, delivery))
    assert pulled["attempts"] == 1 < delivery["attempts"]
    with Client(url) as client, pytest.raises(Unavailable, match="is not trusted"):
        client.request("GET", "/health")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
    update(api, "y", in_2005Q1=1)
    assert all("SSL_CERT_FILE names no" in own["error"] for own in (pull(api), run(api)["webhook"]))
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert pull(api)["status"] == "succeeded"


def test_the_client_reaches_loopback_past_a_proxy(mock_host, monkeypatch):
    proxy, service = mock_host(), mock_host()
    service.replies = [(200, {"Content-Type": "application/json"}, b'{"status": "ok"}')]
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    monkeypatch.setenv("NO_PROXY", "fd00::/8")
    with Client(service.url) as client:
        assert client.request("GET", "/health") == {"status": "ok"} and proxy.requests == []


def test_a_410_turns_the_webhook_off_until_the_study_is_saved_again(api, mock_host):
    receiver = mock_host()
    receiver.replies = [(410, {}, b""), (204, {}, b"")]
    save(with_economy(api), webhook=receiver.url)
    deliveries = []
    for value in range(3):
        update(api, "y", in_2005Q1=value)
        deliveries.append(run(api)["webhook"])
        if value == 1:
            assert "save the study again" in ok(api.get("/v1/studies/s"))["webhook_disabled"]
            assert save(api, webhook=receiver.url)["webhook_disabled"] is None
    assert [(own["status"], own["attempts"]) for own in deliveries] == [("failed", 1), ("failed", 0), ("delivered", 1)]
    assert len(receiver.requests) == 2
