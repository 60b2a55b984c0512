import zipfile
from collections.abc import Callable
from pathlib import Path

from pages import button, go_to
from playwright.sync_api import Page, expect
from server import Server, serve


def test_first_sign_in(new_page: Callable[..., Page]) -> None:
    with serve() as server:
        page = new_page()
        page.goto(server.link)
        page.get_by_label("Your name").fill("Ann")
        page.get_by_label("Email").fill("ann@example.com")
        page.get_by_label("Password").fill("short")
        button(page, "Create the account").click()
        expect(page.get_by_label("Password")).to_have_attribute("aria-invalid", "true")
        expect(page.get_by_label("Email")).to_have_value("ann@example.com")

        page.get_by_label("Password").fill("four plain words here")
        button(page, "Create the account").click()
        expect(page.get_by_text("No licenses yet")).to_be_visible()

        button(page, "Sign out").click()
        page.get_by_label("Email").fill("ann@example.com")
        page.get_by_label("Password").fill("four plain words here")
        button(page, "Sign in").click()
        expect(page.get_by_role("heading", name="Overview")).to_be_visible()

        page.goto(server.link)
        expect(page.get_by_role("heading", name="No longer valid")).to_be_visible()


def test_issuing_a_license(server: Server, new_staff: Callable[..., Page]) -> None:
    page = new_staff(permissions=["clipboard-read", "clipboard-write"])
    page.get_by_role("link", name="Issue a license").click()
    page.get_by_label("Plan").select_option("team")
    page.get_by_label("Name").fill("Zoë <b>Roe</b>")
    page.get_by_label("Seats").fill("two")
    button(page, "Issue the license").click()
    expect(page.get_by_label("Seats")).to_be_focused()
    page.get_by_label("Seats").fill("2")
    button(page, "Issue the license").dblclick()

    expect(page.get_by_text("0 of 2 taken")).to_be_visible()
    button(page, "Copy").click()
    expect(button(page, "Copied")).to_be_visible()
    key = page.evaluate("navigator.clipboard.readText()")
    server.engine("activate", key, fingerprint_hash="laptop")

    page.keyboard.press("/")
    page.keyboard.type("zoë\n")
    expect(page.get_by_role("row").filter(has_text="Zoë <b>Roe</b>")).to_have_count(1)


def test_approving_a_transfer(server: Server, admin: Page) -> None:
    key = server.sell()
    server.engine("activate", key, fingerprint_hash="old-laptop")
    server.engine("transfer_request", key, from_fingerprint_hash="old-laptop", to_fingerprint_hash="new-laptop")
    go_to(admin, "Transfers")
    request = admin.get_by_role("listitem").filter(has_text=key)

    button(request, "Approve").click()
    button(admin.get_by_role("dialog"), "Cancel").click()
    assert server.seats(key) == ["old-laptop"]

    button(request, "Approve").click()
    button(admin.get_by_role("dialog"), "Approve").click()
    expect(admin.get_by_role("status")).to_contain_text("is approved")
    server.engine("activate", key, fingerprint_hash="new-laptop")
    assert server.seats(key) == ["new-laptop"]


def test_uploading_a_release(server: Server, admin: Page, tmp_path: Path) -> None:
    package = tmp_path / "notes.zip"
    package.write_text("not a zip")
    go_to(admin, "Releases")
    admin.get_by_role("link", name="Upload a release").click()
    admin.get_by_label("Package").set_input_files(package)
    button(admin, "Publish").click()
    expect(admin.get_by_label("Package")).to_have_attribute("aria-invalid", "true")

    with zipfile.ZipFile(package, "w") as archive:
        archive.writestr("notes/notes.php", "<?php\n/*\nPlugin Name: Notes\nVersion: 2.1\n*/")
        archive.writestr("notes/filler.bin", bytes(2_000_000))
    admin.get_by_label("Package").set_input_files(package)
    # Slow enough that the progress shows.
    network = admin.context.new_cdp_session(admin)
    network.send("Network.enable")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 1_000_000}
    network.send("Network.emulateNetworkConditions", slow)
    button(admin, "Publish").click()
    expect(admin.get_by_role("progressbar", name="Upload")).not_to_have_js_property("value", 0)

    expect(admin.get_by_role("status")).to_contain_text("Version 2.1 of notes is published. Anyone can download it")
    expect(admin).to_have_url(f"{server.url}/admin/releases")
    assert [release["version"] for release in server.run("release", "list", "--product", "notes")] == ["2.1"]


def test_an_import_keeps_its_file_from_the_preview(server: Server, admin: Page, tmp_path: Path) -> None:
    table = tmp_path / "sales.csv"
    table.write_text("Key,Name\nOLD-1,Holt\nOLD-2,Roe\n")
    go_to(admin, "Import and export")
    admin.get_by_label("File", exact=True).set_input_files(table)
    admin.get_by_label("Plan", exact=True).select_option("team")
    button(admin, "Preview").click()
    button(admin, "Import 2 licenses").click()
    expect(admin.get_by_role("status")).to_have_text("Imported 2 licenses.")
    assert server.run("license", "show", "OLD-2")["plan"] == "team"


def test_a_bulk_action_takes_the_rows_that_are_selected(server: Server, admin: Page) -> None:
    picked, spared = [server.sell("--name", "Bulk") for _ in range(2)], server.sell("--name", "Bulk")
    admin.goto(f"{server.url}/admin/licenses?q=Bulk")
    admin.get_by_label("Select all").check()
    admin.get_by_label(f"Select {spared}").uncheck()
    button(admin, "Suspend").click()
    dialog = admin.get_by_role("dialog", name="Suspend the 2 selected?")
    button(dialog, "Suspend").click()
    expect(admin.get_by_role("status")).to_have_text("Suspended 2 licenses.")
    states = [server.run("license", "show", key)["state"] for key in [*picked, spared]]
    assert states == ["suspended", "suspended", "active"]


def test_revoking_asks_first_even_without_javascript(server: Server, new_staff: Callable[..., Page]) -> None:
    key = server.sell()
    page = new_staff(java_script_enabled=False)
    page.get_by_role("searchbox", name="Search").fill(key)
    page.keyboard.press("Enter")
    page.get_by_role("link", name=key).click()
    button(page, "Revoke").click()
    assert server.run("license", "show", key)["state"] == "active"
    button(page.get_by_role("dialog"), "Revoke").click()
    expect(page.get_by_role("status")).to_have_text("The license is revoked.")


def test_the_demo_opens_with_history_and_fits_a_phone(new_page: Callable[..., Page]) -> None:
    with serve("--demo") as server:
        page = new_page(viewport={"width": 360, "height": 740})
        page.goto(server.link)
        expect(page.get_by_role("link", name="3 open transfers")).to_be_visible()
        expect(page.get_by_role("progressbar").first).to_be_visible()

        button(page, "Menu").click()
        sections = page.get_by_role("navigation", name="Sections").get_by_role("link")
        addresses = sections.evaluate_all("links => links.map(link => link.href)")
        assert len(addresses) > 10
        forms = ["licenses/300", "licenses/300/attach", "licenses/batch", "plans/new", "api-keys/new", "customers/1"]
        for address in [*addresses, *(f"{server.url}/admin/{path}" for path in forms)]:
            page.goto(address)
            too_wide = "[...document.querySelectorAll('html, .table')].some(box => box.scrollWidth > box.clientWidth)"
            assert not page.evaluate(too_wide), address
