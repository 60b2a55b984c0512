import os
import shutil
from collections.abc import Callable, Iterator
from typing import Any
from uuid import uuid4

import pytest
from playwright.sync_api import Browser, ConsoleMessage, Page, expect, sync_playwright
from server import CATALOG, Server, serve

# Keeps Chromium from calling home.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser() -> Iterator[Browser]:
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if not program:
        pytest.exit("Chromium was not found: install it, or name it in CHROMIUM", returncode=1)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--no-first-run", *QUIET])


@pytest.fixture(scope="session")
def server() -> Iterator[Server]:
    with serve("--webhooks-allow-private", "true") as running:
        running.apply(CATALOG)
        yield running


@pytest.fixture
def new_page(browser: Browser) -> Iterator[Callable[..., Page]]:
    """Opens pages that share no cookies. A script error or a breach of the security policy fails the test."""
    faults: list[str] = []

    def note(message: ConsoleMessage) -> None:
        # Chromium also reports every status that is not a success, such as a refused form's.
        if message.type == "error" and "responded with a status of 4" not in message.text:
            faults.append(message.text)

    def open_page(**options: Any) -> Page:
        page = browser.new_page(**options)
        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(error.message))
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert faults == []


@pytest.fixture
def new_staff(server: Server, new_page: Callable[..., Page]) -> Callable[..., Page]:
    def sign_in(role: str = "admin", **options: Any) -> Page:
        page = new_page(**options)
        page.goto(server.run("staff", "add", f"{uuid4().hex}@example.com", "--role", role)["link"])
        page.get_by_label("Password").fill("four plain words here")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="Overview")).to_be_visible()
        return page

    return sign_in


@pytest.fixture
def admin(new_staff: Callable[..., Page]) -> Page:
    return new_staff()


@pytest.fixture
def support(new_staff: Callable[..., Page]) -> Page:
    return new_staff("support")
