"""Real Chromium, at a laptop's size."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

_PATIENCE_MS = 120_000


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def running_chromium():
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()


def new_tab(browser, **options):
    """A tab of a new visitor. Its `errors` gathers what its scripts raise and what its policy refuses."""
    context = browser.new_context(viewport={"width": 1280, "height": 800}, locale="en-US", **options)
    context.set_default_timeout(_PATIENCE_MS)
    tab = context.new_page()
    tab.errors = []
    tab.on("pageerror", lambda error: tab.errors.append(str(error)))
    tab.on("console", lambda line: "Content Security Policy" in line.text and tab.errors.append(line.text))
    return tab


def wait_for_charts(page, theme="light"):
    """`page` is a tab or a frame."""
    page.locator(f".chart[data-drawn={theme}]").first.wait_for()
    page.locator(f".chart:not([data-drawn={theme}])").first.wait_for(state="detached")


def downloaded(tab, link):
    with tab.expect_download() as download:
        link.click()
    return download.value
