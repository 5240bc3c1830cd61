"""Every built page, as headless Chromium shows it."""

import re
import shutil
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright
from readme import ROOT

SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())

FAULTS = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const text = document.querySelector("article").cloneNode(true);
    text.querySelectorAll("pre, code, .sig, mjx-container").forEach(e => e.remove());
    return {
        untypeset: all(".math").filter(e => !e.querySelector("mjx-container"))
            .map(e => e.textContent),
        bad_tex: all("mjx-merror, [mathcolor=red]").map(e => e.textContent),
        raw_markup: text.textContent.match(/\\$|\\{eval\\}|\\{eq\\}|\\*\\*/g) || [],
        images: all("img").filter(e => !e.naturalWidth || !e.alt).map(e => e.src),
    };
}"""


@pytest.fixture(scope="module")
def browser():
    found = [shutil.which(name) for name in ("google-chrome", "chromium")]
    assert any(found), "Chromium or Chrome must be on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=next(filter(None, found)))


@pytest.mark.parametrize("name", PAGES)
def test_page(browser, name):
    page, problems = browser.new_page(viewport={"width": 390, "height": 800}), []

    def local_only(route):
        if route.request.url.startswith("file:"):
            route.continue_()
        else:
            route.abort()

    page.route("**/*", local_only)
    page.on("requestfailed", lambda request: problems.append(request.url))
    page.goto((SITE / f"{name}.html").as_uri())
    page.evaluate("() => window.MathJax?.startup?.promise")
    page.evaluate("() => document.fonts.ready")
    assert not problems
    assert {kind: found for kind, found in page.evaluate(FAULTS).items() if found} == {}
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    for link in set(
        page.eval_on_selector_all("article a[href]", "as => as.map(a => a.href)")
    ):
        if (url := urlsplit(link)).scheme == "file":
            target = (SITE / url2pathname(url.path)).read_text("utf-8")
            assert not url.fragment or f'id="{unquote(url.fragment)}"' in target, link
    page.close()
