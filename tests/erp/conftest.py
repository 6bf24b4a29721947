import pytest

from tests.support.relay import relay_to
from tests.support.service import Service, reachable_folder
from tests.support.syncing import STEADY, Syncer
from tests.support.tryton import Company, tryton_server

DEFAULTS = {"holding_rate": 0.25, "service": {"target": 0.95}, "order_cost": 20, "review_period_days": 1}


@pytest.fixture(scope="session")
def restock():
    """Without the demo, and with the defaults that docs/tryton.md sets."""
    with reachable_folder() as folder, Service("--data-dir", folder) as running:
        running.folder = folder
        running.client.put("/v1/defaults", json=DEFAULTS).raise_for_status()
        yield running


@pytest.fixture(scope="session")
def tryton(tmp_path_factory):
    with tryton_server(tmp_path_factory.mktemp("tryton")) as server:
        yield server


@pytest.fixture
def company(tryton):
    return Company(tryton)


@pytest.fixture
def relay(tryton):
    with relay_to(tryton.port) as running:
        yield running


@pytest.fixture
def sync(restock, company, relay):
    return Syncer(restock, company, relay.port)


@pytest.fixture
def needy(company):
    """The product A sells steadily, and is sold out."""
    company.product("A")
    company.history("A", STEADY, left=0)
