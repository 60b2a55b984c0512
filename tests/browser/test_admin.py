"""What takes an admin: selling by hand, privacy requests, webhooks and staff."""

import base64
import csv
import hmac
import json
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from pages import button, confirm, expect_notice, find, follow, go_to
from playwright.sync_api import Page, expect
from server import Server

PASSWORD = "four plain words here"


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200 if self.path == "/right/hush" else 404)
        self.end_headers()
        self.wfile.write(f"You called {self.path}".encode())


def test_a_batch_is_issued_and_downloaded(server: Server, admin: Page) -> None:
    go_to(admin, "Licenses")
    follow(admin, "Issue a batch")
    admin.get_by_label("Plan").select_option("team")
    admin.get_by_label("How many").fill("30")
    admin.get_by_label("Order").fill("reseller-7")
    button(admin, "Issue the batch").click()
    expect_notice(admin, "Issued 30 licenses")
    admin.reload()
    with admin.expect_download() as download:
        button(admin, "Download as CSV").click()

    rows = list(csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == 30
    server.engine("activate", rows[-1]["key"], fingerprint_hash="laptop")
    follow(admin, "Open in the list")
    expect(admin.locator("tbody tr")).to_have_count(30)


def test_a_plan_is_changed_applied_and_archived(server: Server, admin: Page) -> None:
    server.apply('plans = [{ id = "solo", product = "app", kind = "perpetual" }]')
    key = server.run("license", "create", "--plan", "solo")["key"]
    go_to(admin, "Products and plans")
    follow(admin, "solo")
    admin.get_by_label("Seats", exact=True).fill("2")
    button(admin, "Save the plan").click()
    follow(admin, "solo")
    follow(admin, "Apply to its licenses")
    expect(admin.get_by_role("row", name="Seats 1 2 1")).to_be_visible()
    button(admin, "Apply to 1 license").click()
    expect_notice(admin, "Applied")
    assert server.run("license", "show", key)["seats"] == 2

    follow(admin, "solo")
    confirm(admin, "Delete")
    expect(admin.get_by_role("alert")).to_contain_text("archive it instead")
    follow(admin, "solo")
    confirm(admin, "Archive")
    expect(admin.get_by_role("row", name="solo")).to_contain_text("Archived")


def test_a_customer_is_exported_and_erased(server: Server, admin: Page) -> None:
    key = server.sell("--name", "Forget Me", "--email", "me@forget.example")
    find(admin, "me@forget", key)
    follow(admin, "Open the customer")
    with admin.expect_download() as download:
        button(admin, "Export their data").click()
    assert json.loads(download.value.path().read_text())["licenses"][0]["key"] == key

    follow(admin, "Erase their details")
    admin.get_by_label("I understand").check()
    button(admin, "Erase").click()
    expect_notice(admin, "are erased")
    expect(admin.get_by_text("forget")).to_have_count(0)
    server.engine("activate", key, fingerprint_hash="laptop")


def test_a_webhook_is_tested_and_mended_on_a_phone(
    server: Server, new_staff: Callable[..., Page], support: Page
) -> None:
    page = new_staff(viewport={"width": 360, "height": 740})
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        Thread(target=receiver.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{receiver.server_port}"
        webhook = server.run("webhook", "add", f"{origin}/wrong/hush", "--event", "package_deleted")["id"]
        page.goto(f"{server.url}/admin/webhooks")
        button(page, "Send a test").click()
        expect(page.get_by_text("You called /wrong/hush")).to_be_visible()

        follow(page, "Webhooks")
        follow(page, "Edit")
        page.get_by_label("URL").fill(f"{origin}/right/hush")
        button(page, "Save the endpoint").click()
        expect(button(page, "Replay")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        button(page, "Send a test").click()
        expect(page.get_by_text("You called /right/hush")).to_be_visible()
        receiver.shutdown()

    for section in ["Webhooks", "Audit log"]:
        go_to(support, section)
        expect(support.get_by_role("main")).to_contain_text(f"{origin}/…")
        assert "hush" not in support.content()
    server.run("webhook", "delete", str(webhook))


def authenticator_code(secret: str) -> str:
    digest = hmac.digest(base64.b32decode(secret), (int(time.time()) // 30).to_bytes(8), "sha1")
    return f"{(int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF) % 1_000_000:06}"


def test_a_new_colleague_gets_back_in_with_a_recovery_code(admin: Page, new_page: Callable[..., Page]) -> None:
    go_to(admin, "Staff")
    follow(admin, "Invite someone")
    admin.get_by_label("Name").fill("Sam")
    admin.get_by_label("Email").fill("sam@example.com")
    admin.get_by_role("radio", name="Support").check()
    button(admin, "Create the invitation").click()

    page = new_page()
    page.goto(admin.locator("#secret").inner_text())
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Sam Support").click()
    button(page, "Set up").click()
    page.get_by_label("Code", exact=True).fill(authenticator_code(page.locator("#totp-secret").inner_text()))
    page.get_by_label("Your password").fill(PASSWORD)
    button(page, "Turn on").click()
    codes = page.locator("#secret").inner_text().split()

    button(page, "Sign out").click()
    page.get_by_label("Email").fill("sam@example.com")
    page.get_by_label("Password").fill(PASSWORD)
    button(page, "Sign in").click()
    follow(page, "Use a recovery code")
    page.get_by_label("Recovery code").fill(codes[3])
    button(page, "Sign in").click()
    expect(page.get_by_text("9 codes left")).to_be_visible()
