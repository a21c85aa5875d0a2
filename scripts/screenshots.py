"""The README's pictures of the report and the explorer, from the results in this folder. It needs Chromium."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

DOCS = Path(__file__).parents[1] / "docs"


def explorer(page: Page) -> None:
    command = [str(Path(sys.executable).with_name("hivfit")), "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(re.search(r"http://\S+", server.stdout.readline())[0])
            page.wait_for_selector("#resting")
            page.get_by_role("textbox", name="Stopping treatment").fill("3")
            page.wait_for_selector("#state[data-final=true]")
            page.wait_for_timeout(2000)
            page.screenshot(path=DOCS / "explorer.png")
        finally:
            server.kill()


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 1130})
        page.set_default_timeout(120_000)
        page.goto(Path("results/report.html").absolute().as_uri())
        page.wait_for_selector(".drawn")
        page.screenshot(path=DOCS / "report.png")
        explorer(page)
