import itertools
import os

import pytest
from hypothesis import HealthCheck, settings

from app.runtime.memory import collect_rarely, settle_memory
from tests.support.browser import chromium
from tests.support.catalogue import ITEMS, Place
from tests.support.preloaded import Preloaded
from tests.support.purchasing import Buyer
from tests.support.samples import ITEM, RUN_OUT
from tests.support.service import ROOT, Command, Service, reachable_folder

# As in the service's own processes.
collect_rarely()
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("seeded"), derandomize=False, max_examples=10_000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))

_numbers = itertools.count(1)


def pytest_addoption(parser):
    parser.addoption("--cold-starts", action="store_true", help="Let each Restock process do its own imports")


def pytest_configure(config):
    if not config.getoption("--cold-starts"):
        Command.preloaded = Preloaded(ROOT)


def pytest_collection_finish():
    settle_memory()


@pytest.fixture(scope="session")
def service():
    """`restock serve --demo` on embedded PostgreSQL, shared by the tests that do not break it."""
    with (
        reachable_folder() as folder,
        Service("--demo", "--data-dir", folder, timezone="Europe/Berlin") as running,
    ):
        running.folder = folder
        yield running
        assert not running.complaints


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright keeps an event loop running in this thread."""
    with chromium() as running:
        yield running


@pytest.fixture
def client(service):
    return service.client


@pytest.fixture
def name():
    """A SKU, group or location that no other test uses."""
    return f"test-{next(_numbers)}"


@pytest.fixture
def folder():
    with reachable_folder() as path:
        yield path


@pytest.fixture
def path(client, name):
    """A stored item with a policy."""
    assert client.put(f"/v1/items/{name}", json=ITEM).status_code == 201
    assert client.put(f"/v1/items/{name}/policy", json=RUN_OUT).status_code == 200
    return f"/v1/items/{name}"


@pytest.fixture
def place(client, name):
    return Place(client, name)


@pytest.fixture
def stocked(place):
    place.send("items", ITEMS)
    place.send("stock", "sku,as_of,on_hand\nA,2026-03-02,100\nB,2026-03-02,3")
    return place


@pytest.fixture
def buyer(client, name):
    return Buyer(client, name)
