"""Steps that the console's tests share."""

from playwright.sync_api import Locator, Page, expect


def button(within: Page | Locator, name: str) -> Locator:
    return within.get_by_role("button", name=name, exact=True)


def go_to(page: Page, section: str) -> None:
    page.get_by_role("navigation", name="Sections").get_by_role("link", name=section).click()


def follow(page: Page, name: str) -> None:
    page.get_by_role("main").get_by_role("link", name=name, exact=True).click()


def confirm(page: Page, name: str, within: Locator | None = None) -> None:
    """Presses a button that asks first, and then says yes."""
    button(within or page, name).click()
    button(page.get_by_role("dialog"), name).click()


def find(page: Page, text: str, key: str) -> None:
    """Opens a license through the search box."""
    page.get_by_role("searchbox", name="Search", exact=True).fill(text)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Search")).to_be_visible()
    follow(page, key)


def expect_notice(page: Page, text: str) -> None:
    expect(page.get_by_role("status")).to_contain_text(text)
