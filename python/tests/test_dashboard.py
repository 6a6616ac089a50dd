import os
import shutil
import sys

import pytest
from conftest import HERE
from playwright.sync_api import sync_playwright
from simulators import Markup

QUIET = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
# The browser can then reach nothing but the daemon.
QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        sandbox = os.geteuid() != 0 and not os.environ.get("CI")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET, chromium_sandbox=sandbox
        )
        yield browser.new_page()
        browser.close()


def width(page):
    return page.evaluate(
        "(data => data.upper - data.lower)(document.getElementById('bounds').dataset)"
    )


def narrows(page):
    before, drawn = width(page), page.inner_html("#plot")
    for _ in range(600):
        if width(page) < before and page.inner_html("#plot") != drawn:
            return True
        page.wait_for_timeout(100)
    return False


def test_the_plot_narrows_across_a_restart_and_markup_stays_text(daemon, client, page):
    [label] = Markup.label_names
    errors, requests = [], []
    page.on("dialog", lambda dialog: errors.append(dialog.message))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    daemon.spawn(sys.executable, HERE / "simulators.py", "Markup")
    job = client.submit("Markup", f'Pmin=? [F "{label}"]', epsilon=1e-6, seed=0)
    page.goto(daemon.url)
    page.get_by_role("link", name=label).click()
    page.wait_for_selector("#plot .wide polyline", state="attached")
    assert narrows(page)
    assert label in page.inner_text("h1") and "<b>wild</b>" in page.inner_text("main")
    assert page.locator("main img, main b").count() == 0

    daemon.kill()
    page.get_by_text("Reconnecting").wait_for()
    daemon.start()
    page.get_by_text("Reconnecting").wait_for(state="hidden")
    assert narrows(page)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    job.cancel()
    page.wait_for_selector(".status.cancelled")
    assert not errors and all(url.startswith(daemon.url) for url in requests)
