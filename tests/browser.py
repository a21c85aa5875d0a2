"""A browser, on files and servers that the tests make. It is Chromium, unless FIREFOX gives the path of a Firefox."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

ALL_DRAWN = "() => [...document.querySelectorAll('.chart')].every(item => !item.offsetWidth || item.matches('.drawn'))"
BROKEN_LINKS = """() => [...document.querySelectorAll('a[href^="#"]')].map(link => link.getAttribute('href'))
  .filter(address => !document.getElementById(address.slice(1).split('?')[0]))"""
# axe reports nothing of hidden views, but takes many seconds to walk through them.
TAKE_OUT_HIDDEN = """() => {
  window.takenOut = [...document.querySelectorAll('.view[hidden]')].map(view => [view, document.createComment('')]);
  takenOut.forEach(([view, mark]) => view.replaceWith(mark));
}"""
# The text of the visible charts and diagrams that is cut short, or that crosses the edge of its picture.
CLIPPED = """() => [...document.querySelectorAll('.chart svg text, .diagram math')].filter(label => {
  const own = label.getBoundingClientRect();
  const frame = (label.closest('.canvas') ?? label.closest('svg')).getBoundingClientRect();
  const overhang = Math.max(
    frame.left - own.left, own.right - frame.right, frame.top - own.top, own.bottom - frame.bottom);
  return own.width && getComputedStyle(label).opacity > 0 && (overhang > 1.5 || label.textContent.endsWith('\u2026'));
}).map(label => label.textContent)"""


def launched(playwright):
    if firefox := os.environ.get("FIREFOX"):
        return playwright.firefox.launch(channel="moz-firefox", executable_path=firefox)
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    return playwright.chromium.launch(executable_path=chromium)


@contextmanager
def opened(address, width=1280):
    """The page, with the lists `problems` and `requests`."""
    with sync_playwright() as playwright:
        page = launched(playwright).new_page(viewport={"width": width, "height": 800})
        page.problems, page.requests = [], []

        def heard(message):
            # Shiny's date picker, which is not used, announces its own deprecations.
            if message.type in ("error", "warning") and not message.text.startswith("DEPRECATED"):
                page.problems.append(message.text)

        page.on("console", heard)
        for event in ("pageerror", "dialog"):
            page.on(event, lambda problem: page.problems.append(problem))
        page.on("request", lambda request: page.requests.append(request.url))
        page.goto(address)
        yield page


def assert_sound_report(path, width):
    """Goes through the menu, and every other kind of view."""
    from axe_playwright_python.sync_playwright import Axe

    with opened(address := path.as_uri(), width) as page:
        page.wait_for_function(ALL_DRAWN)
        assert page.locator(".view:visible :is(.answers, .numbers)").first.bounding_box()["y"] < 500
        assert page.locator(".view:visible .chart svg").count() > 0
        assert page.evaluate("document.documentElement.scrollHeight") < 6000
        assert page.evaluate(BROKEN_LINKS) == []
        views = page.evaluate("[...document.querySelectorAll('.view')].map(view => view.id)")
        listed = page.evaluate("[...document.querySelectorAll('nav a')].map(link => link.hash.slice(1))")
        kinds = list({view.split("-")[0]: view for view in reversed(views)}.values())
        for view in dict.fromkeys([*listed, *kinds]):
            if view in listed:
                if not page.locator("nav a").first.is_visible():
                    page.click("nav summary")
                page.click(f"nav a[href='#{view}']")
            else:
                page.evaluate("view => location.hash = view", view)
            page.wait_for_selector(f"#{view}:visible")
            page.wait_for_function(ALL_DRAWN)
            assert page.locator(".view:visible").count() == 1
            assert page.evaluate("document.documentElement.scrollWidth") <= width, view
            assert page.evaluate(CLIPPED) == [], view
            if view in kinds:
                page.evaluate(TAKE_OUT_HIDDEN)
                found = Axe().run(page).response["violations"]
                page.evaluate("() => takenOut.forEach(([view, mark]) => mark.replaceWith(view))")
                assert [(view, item["id"]) for item in found if item["impact"] in ("serious", "critical")] == []
        assert page.problems == []
        fetched = {url.split("#")[0] for url in page.requests if not url.startswith(("data:", "blob:"))}
        # Firefox does not count opening the file as a request.
        assert fetched == (set() if os.environ.get("FIREFOX") else {address})
