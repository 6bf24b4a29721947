import json

import psycopg
import pytest

from app.settings import Settings
from app.storage.database import database_url
from app.storage.tables import metadata
from tests.support.relay import HangUpError
from tests.support.service import free_port
from tests.support.tryton import PASSWORD

pytestmark = pytest.mark.usefixtures("needy")


def test_each_mistake_in_the_setup_is_named_and_stores_nothing(tryton, company, sync):
    administrator = {"tryton_user": "admin", "tryton_password": tryton.admin_password}
    wrong = sync.refusal(tryton_password="not-the-password")
    assert ("refused the user or the password" in wrong, "not-the-password" in wrong) == (True, False)
    assert "Set RESTOCK_TRYTON_USER and RESTOCK_TRYTON_PASSWORD" in sync.refusal(tryton_password="")
    assert "has no such database" in sync.refusal(database="other")
    assert "lacks a module: sale." in sync.refusal(database="bare", **administrator)
    assert "--warehouse nowhere must name one warehouse" in sync.refusal("--warehouse", "nowhere")
    tryton.write("res.user", company.user, groups=[("remove", [tryton.id_of("res.group", name="Sales")])])
    assert "refused sale.line.search_read: You are not allowed to access" in sync.refusal("--write", "drafts")
    sync.port = free_port()
    assert "during signing in: Connection refused" in sync.refusal()
    assert (sync.stored(), company.purchases()) == ([], [])


def test_a_server_that_goes_away_while_it_is_read_changes_nothing(company, relay, sync):
    sync()
    before = sync.get("A", "/decision")
    company.stock("A", 1)

    def hang_up():
        raise HangUpError

    for lost, failure, message in (
        ("product.template.search", hang_up, "Cannot reach Tryton"),
        ("sale.line.search_read", lambda: (502, b"Bad gateway"), "with the status 502"),
        ("purchase.line.search_read", lambda: (200, b"<html>Sign in</html>"), "does not answer like Tryton"),
        (
            "stock.move.search_count",
            lambda: (200, json.dumps({"error": [PASSWORD, "trace"]}).encode()),
            ": ***.",
        ),
    ):
        relay.before = lambda method, _, lost=lost, failure=failure: method == lost and failure()
        assert message in sync.refusal("--write", "drafts")
    assert (sync.get("A", "/decision"), company.purchases()) == (before, [])
    relay.before = lambda *_: None
    sync()
    assert sync.figures("A") == (1, 1)


def test_a_record_that_cannot_be_stored_is_named_by_its_product(company, sync):
    company.sale({"A": 20})
    company.product("slow", offers=[company.offer(days=30 * 365)])
    assert f"'{company.sku('slow')}' at {company.main}, items, lead_time: Must be" in sync.refusal()
    assert sync.stored() == []
    sync("--skip-bad-rows", "--write", "drafts")
    assert (sync.stored(), len(company.purchases())) == ([(company.sku("A"), company.main)], 1)


def test_credentials_reach_neither_the_output_nor_the_database(restock, relay, sync):
    with sync.process("--write", "drafts", log_level="debug") as command:
        assert command.process.wait(120) == 0, command.log
        output = command.log
    login, *others = relay.exchanges
    assert others[-1].method == "common.db.logout"
    assert not [one.method for one in others if PASSWORD.encode() in one.body]
    with database_url(Settings(data_dir=restock.folder)) as url, psycopg.connect(url) as connection:
        stored = str(
            [connection.execute(f"SELECT t::text FROM {name} t").fetchall() for name in metadata.tables]
        )
    assert sync.company.name in stored
    for secret in (PASSWORD, login.result[1], sync.company.login):
        assert secret not in output + stored + restock.log
