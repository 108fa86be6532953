import shutil
from functools import partialmethod
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference cases that sits beside a maintainer's checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data in ../shared is not part of the repository and is absent here")
    return folder


@pytest.fixture
def short_backtest(monkeypatch):
    """The backtest's rows are most of a small run's time."""
    from surrogate import SetpointOptimizer

    monkeypatch.setattr(SetpointOptimizer, "backtest", partialmethod(SetpointOptimizer.backtest, most_rows=5))


@pytest.fixture
def open_in_browser():
    """Opens a report or a URL in Chromium. Fails on a script error, a request elsewhere, or too wide a page."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if executable is None:
        pytest.skip("there is no Chromium here")
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)

        def open_page(place):
            is_file = isinstance(place, Path)
            url = place.resolve().as_uri() if is_file else place
            page = browser.new_context(offline=is_file, viewport={"width": 1280, "height": 800}).new_page()
            page.on("pageerror", faults.append)
            page.on("request", lambda it: it.url.startswith("http") and url not in it.url and faults.append(it.url))
            page.on("console", lambda it: "Content Security Policy" in it.text and faults.append(it.text))
            page.goto(url, timeout=120_000)
            fits = "() => document.documentElement.scrollWidth <= innerWidth"
            assert page.evaluate(fits)
            for width in (390, 1280):
                page.set_viewport_size({"width": width, "height": 800})
                page.wait_for_function(fits)
            return page

        yield open_page
        browser.close()
    assert not faults
