"""Real Chromium, which fails a test on a console error or a request to anywhere else."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def browsing(service, **options):
    named = os.environ.get("CHROMIUM")
    program = next(filter(None, map(shutil.which, [named] if named else _NAMES)), None)
    assert program or not named, f"CHROMIUM names {named}, which is not there"
    if not program:
        pytest.skip("The browser tests need Chromium on PATH, or its path in CHROMIUM")
    origin, faults = str(service.client.base_url), []

    def stop_outsider(route):
        faults.append(route.request.url)
        route.abort()

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_QUIET) as browser,
    ):
        page = browser.new_page(base_url=origin, **{"viewport": {"width": 1360, "height": 900}} | options)
        page.set_default_timeout(30_000)
        page.route(lambda url: not url.startswith(f"{origin}/"), stop_outsider)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.faults = faults
        yield page
    assert not faults
