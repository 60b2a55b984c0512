"""A day of buyers' questions, answered by someone who is not an admin."""

from collections.abc import Callable
from urllib.error import HTTPError

import pytest
from pages import button, confirm, expect_notice, find, follow, go_to
from playwright.sync_api import Page, expect
from server import Server

METERED = """
[[plans]]
id = "metered"
product = "app"
kind = "perpetual"
features = { renders = "50" }
policy = { max_transfers = 0 }
"""


def test_a_leaked_key_is_found_by_its_ending_and_reissued(server: Server, support: Page) -> None:
    old = server.sell("--email", "leak@example.com")
    server.engine("activate", old, fingerprint_hash="laptop")
    find(support, old[-5:], old)
    follow(support, "Reissue the key")
    support.get_by_label("Free all seats").check()
    button(support, "Reissue the key").click()

    expect_notice(support, "The license has a new key.")
    new = support.get_by_role("heading", level=1).inner_text()
    assert server.seats(new) == []
    server.engine("activate", new, fingerprint_hash="laptop")
    with pytest.raises(HTTPError, match="403"):
        server.engine("activate", old, fingerprint_hash="stranger")

    find(support, old, old)
    follow(support, "Open the license")
    expect(support.get_by_role("heading", name=new)).to_be_visible()


def test_a_machine_is_found_by_name_and_gets_one_more_transfer(server: Server, support: Page) -> None:
    server.apply(METERED)
    key = server.run("license", "create", "--plan", "metered", "--name", "Holt Studio")["key"]
    server.engine("activate", key, fingerprint_hash="a1" * 32, machine={"hostname": "Darkroom"})
    move = {"from_fingerprint_hash": "a1" * 32, "to_fingerprint_hash": "b2" * 32}
    with pytest.raises(HTTPError):
        server.engine("transfer_request", key, **move)

    find(support, "darkroom", key)
    confirm(support, "Grant one more")
    expect_notice(support, "1 transfer left")
    server.engine("transfer_request", key, **move)

    go_to(support, "Transfers")
    request = support.get_by_role("listitem").filter(has_text="Holt Studio · App")
    expect(request).to_contain_text("Darkroom")
    confirm(support, "Approve", request)
    expect_notice(support, "is approved")
    server.engine("activate", key, fingerprint_hash="b2" * 32)


def test_a_meter_is_corrected_and_the_license_attached(server: Server, support: Page) -> None:
    server.apply(METERED)
    key = server.run("license", "create", "--plan", "metered", "--email", "it@meter.example")["key"]
    server.run("license", "detach", key)
    find(support, "meter.example", key)
    follow(support, "Correct a meter")
    support.get_by_label("Used", exact=True).fill("7")
    button(support, "Correct the meter").click()
    expect_notice(support, "renders now reads 7 of 50 used")

    follow(support, "Attach to a customer")
    button(support, "Find or add one by its email").click()
    follow(support, "Open the customer")
    expect(support.get_by_role("link", name=key)).to_be_visible()
    expect(support.get_by_text("Privacy requests")).to_have_count(0)


def test_on_a_phone_a_seat_is_freed_and_the_license_renewed(server: Server, new_staff: Callable[..., Page]) -> None:
    key = server.sell("--order", "#1042", "--name", "Roe")
    server.engine("activate", key, fingerprint_hash="lost-laptop")
    expiry = server.run("license", "show", key)["expires_at"]
    page = new_staff("support", viewport={"width": 360, "height": 740})
    find(page, "1042", key)
    expect(page.get_by_role("heading", name="Owner")).to_be_in_viewport()
    expect(page.get_by_text("Expires", exact=True)).to_be_in_viewport()

    confirm(page, "Free seat")
    expect_notice(page, "The seat is free.")
    follow(page, "Renew")
    button(page, "Renew").click()
    expect_notice(page, "The license is renewed.")
    assert server.seats(key) == []
    assert server.run("license", "show", key)["expires_at"] > expiry


def test_a_slip_is_confirmed_without_javascript(server: Server, new_staff: Callable[..., Page]) -> None:
    key = server.sell()
    page = new_staff("support", java_script_enabled=False)
    find(page, key, key)
    expect(button(page, "Revoke")).to_have_count(0)
    follow(page, "Edit")
    page.get_by_label("Email").fill("roe@example")
    page.get_by_label("Last day").fill("2020-01-31")
    button(page, "Save the license").click()
    expect(page.get_by_role("alert")).to_contain_text("31 Jan 2020 is in the past")
    assert server.run("license", "show", key)["state"] == "active"

    button(page, "Save the license anyway").click()
    expect_notice(page, "The license is saved.")
    assert server.run("license", "show", key)["email"] == "roe@example"
