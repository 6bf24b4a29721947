import asyncio

import pytest

from app.storage import bulk, items
from app.storage.connections import Timeouts
from app.storage.database import create_engine
from app.storage.embedded.server import embedded_server
from app.storage.errors import UnavailableError
from app.storage.items import Key
from app.storage.migrate import migrate
from app.storage.writing import keeping_alive, writing
from tests.support.service import reachable_folder


@pytest.fixture(scope="module")
def url():
    with reachable_folder() as folder, embedded_server(folder, share=False) as url:
        migrate(url)
        yield url


def in_transaction(url, use):
    async def run():
        database = create_engine(url, 2, Timeouts(idle_seconds=2.5))
        try:
            async with writing(database) as connection:
                await connection.exec_driver_sql("SELECT 1")
                return await use(connection)
        finally:
            await database.dispose()

    return asyncio.run(run())


@pytest.mark.slow
def test_a_silent_transaction_is_ended_but_one_that_calculates_is_not(url):
    async def calculate(connection):
        return [await keeping_alive(connection, asyncio.sleep(seconds, 1)) for seconds in (3, *[0.1] * 30)]

    assert sum(in_transaction(url, calculate)) == 31
    with pytest.raises(UnavailableError):
        in_transaction(url, lambda _: asyncio.sleep(3))


def test_rows_too_large_for_one_statement_are_all_written(url, monkeypatch):
    monkeypatch.setattr(bulk, "_LARGEST_TEXT", 100)
    keys = [Key(str(number)) for number in range(11)]

    async def write(connection):
        ids = await items.add_all(
            connection, [{**key._asdict(), "version": 0, "deleted": True} for key in keys]
        )
        await items.update_all(connection, [{"id": ids[key], "version": int(key.sku)} for key in keys])
        return await items.states(connection, keys)

    states = in_transaction(url, write)
    assert [states[key].version for key in keys] == list(range(11))
