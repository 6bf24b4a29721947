"""Real Chromium, which fails a test on a console error or a request to anywhere else."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# A job may wait behind other tests' jobs on a busy machine.
_PATIENCE = 90_000

expect.set_options(timeout=_PATIENCE)


@contextmanager
def chromium():
    named = os.environ.get("CHROMIUM")
    program = next(filter(None, map(shutil.which, [named] if named else _NAMES)), None)
    assert program or not named, f"CHROMIUM names {named}, which is not there"
    if not program:
        pytest.skip("The browser tests need Chromium on PATH, or its path in CHROMIUM")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_QUIET) as browser,
    ):
        yield browser


@contextmanager
def browsing(browser, service, **options):
    origin, faults = str(service.client.base_url), []

    def stop_outsider(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(
        base_url=origin, **{"viewport": {"width": 1360, "height": 900}} | options
    ) as context:
        page = context.new_page()
        page.set_default_timeout(_PATIENCE)
        page.route(re.compile(f"^(?!{re.escape(origin)}/)"), stop_outsider)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.faults = faults
        yield page
    assert not faults


def try_out(page, operation):
    """In Swagger UI. Gives the status. Its page is so large that a search by role takes seconds."""
    block = page.locator(f'.opblock[id$="-{operation}"]')
    for control in (".opblock-summary-control", ".try-out__btn", ".execute"):
        block.locator(control).click()
    status = block.locator(".live-responses-table tbody .response-col_status").inner_text()
    block.locator(".opblock-summary-control").click()
    return status
