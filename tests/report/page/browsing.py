"""Chromium, at a phone's width and a laptop's. SITOR_SCREENSHOTS=FOLDER keeps pictures."""

import os
import re
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.rigs.stacks import PATIENCE_S, require

# So that it calls nobody.
FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-sync"
    " --disable-background-networking --disable-component-update"
)
SIZES = {"phone": {"width": 360, "height": 740}, "laptop": {"width": 1280, "height": 800}}
MARKUP = "<img src=x onerror=alert(1)><b>&amp;"

# The least contrast ratio, by WCAG 2, of any text against the nearest opaque background behind it.
LEAST_CONTRAST = """() => {
  const luminance = (color) => color.match(/[\\d.]+/g).slice(0, 3).reduce((sum, value, index) => {
    const linear = value <= 10 ? value / 3294 : ((value / 255 + 0.055) / 1.055) ** 2.4;
    return sum + [0.2126, 0.7152, 0.0722][index] * linear;
  }, 0.05);
  const behind = (element) => {
    const color = getComputedStyle(element).backgroundColor;
    return color.startsWith("rgba") ? behind(element.parentElement) : color;
  };
  const hasText = (element) => [...element.childNodes].some((node) => node.data?.trim());
  return [...document.querySelectorAll("body :not(#marks *)")].filter(hasText).reduce((least, element) => {
    const ratio = luminance(getComputedStyle(element).color) / luminance(behind(element));
    return Math.min(least, Math.max(ratio, 1 / ratio));
  }, 21);
}"""


@pytest.fixture(scope="module")
def browser():
    require("chromium", "chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS.split())


@pytest.fixture(params=SIZES)
def page(browser, request):
    """No script may fail, break the page's policy or ask anything of another host."""
    page, faults = browser.new_page(viewport=SIZES[request.param]), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "console",
        lambda message: re.search("net::ERR|status of 400", message.text) or faults.append(message.text),
    )
    page.on("request", lambda asked: urlsplit(asked.url).hostname == "127.0.0.1" or faults.append(asked.url))
    yield page
    page.close()
    assert not faults


def look(page, name):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(LEAST_CONTRAST) >= 4.5
    assert not page.locator("img, b").count()
    expect(page.get_by_text("no GMDSS equipment")).to_be_visible()
    if folder := os.environ.get("SITOR_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}-{page.viewport_size['width']}.png")
