"""A page of another origin calls Keystead, as a web app or a plugin does."""

from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from typing import Any

import pytest
from playwright.sync_api import Browser, Frame
from server import Server, serve

FETCH = """async ([url, options]) => {
    const reply = await fetch(url, { ...options, body: JSON.stringify(options.body) }).catch(() => null);
    return reply && { status: reply.status, headers: Object.fromEntries(reply.headers), body: await reply.text() };
}"""


class AppPage(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b'<iframe name="plugin" sandbox="allow-scripts" srcdoc="A plugin"></iframe>')


@pytest.fixture(params=["web app", "sandboxed frame"])
def app(browser: Browser, request: pytest.FixtureRequest) -> Iterator[Frame]:
    """A sandboxed frame has the origin `null`, as a Figma plugin does."""
    with ThreadingHTTPServer(("127.0.0.1", 0), AppPage) as site, browser.new_page() as page:
        Thread(target=site.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        yield page.main_frame if request.param == "web app" else page.main_frame.child_frames[0]
        site.shutdown()


def fetch(app: Frame, url: str, **options: Any) -> Any:
    """The reply, or None if the browser keeps it from the page."""
    return app.evaluate(FETCH, [url, options])


def activate(app: Frame, server: Server, key: str, media_type: str = "application/json", **options: Any) -> Any:
    body = {"key": key, "product": "app", "fingerprint": media_type}
    headers = {"Content-Type": media_type}
    return fetch(app, f"{server.url}/v1/activate", method="POST", headers=headers, body=body, **options)


def test_a_page_reads_its_token_and_the_public_keys(server: Server, app: Frame) -> None:
    key = server.sell()
    for media_type in ["application/json", "text/plain"]:
        assert '"token"' in activate(app, server, key, media_type)["body"]
    assert sorted(server.seats(key)) == ["application/json", "text/plain"]
    assert "Ed25519" in fetch(app, f"{server.url}/.well-known/jwks.json")["body"]


def test_a_page_reads_refusals(app: Frame) -> None:
    with serve("--rate-limit", "1") as server:
        unknown, limited = activate(app, server, "a wrong key"), activate(app, server, "another")
        assert (unknown["status"], limited["status"]) == (404, 429)
        assert limited["headers"]["retry-after"] and limited["headers"]["x-request-id"]
        assert fetch(app, f"{server.url}/v1/activate", method="PUT")["status"] == 405
        assert fetch(app, f"{server.url}/v1/nothing")["status"] == 404


def test_a_page_reads_nothing_else(server: Server, app: Frame) -> None:
    for path in ["/admin/sign-in", "/admin/api/v1/licenses", "/portal", "/healthz"]:
        assert fetch(app, server.url + path) is None, path
    key = server.sell()
    assert activate(app, server, key, credentials="include") is None
    assert server.seats(key) == []
