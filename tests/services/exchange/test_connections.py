"""What can be known of a connection without its ERP. `make test-erp` has the rest."""

import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.services.exchange.connections.tryton.units import Unit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tryton+http://me:hunter2@127.0.0.1/shop"], "out of the address"),
        (["me:hunter2@127.0.0.1/shop"], "is no folder"),
        (["tryton+http://127.0.0.1/shop?password=hunter2"], "Write the server's address like"),
        (["tryton+http://127.0.0.1:hunter2/shop"], "Write the server's address like"),
        (["http://127.0.0.1/shop"], "Write the server's address like"),
        (["tryton+http://127.0.0.1/"], "name of Tryton's database"),
        (["tryton+http://127.0.0.1/shop"], "Set RESTOCK_TRYTON_USER"),
        (["tryton+http://127.0.0.1/shop", "--complete"], "only for a folder"),
        (["docs/samples", "--write", "drafts"], "only for a server"),
    ],
)
def test_a_mistaken_command_is_explained_without_repeating_a_password(arguments, message, tmp_path):
    environment = {"RESTOCK_TRYTON_USER": "", "RESTOCK_DATA_DIR": str(tmp_path), "COLUMNS": "200"}
    result = CliRunner().invoke(cli, ["sync", *arguments], env=environment)
    said = f"{result.output}{result.exception}"
    assert (result.exit_code > 0, message in said, "hunter2" in said) == (True, True, False), said
    assert not list(tmp_path.iterdir())


def unit(factor, rounding):
    record = {"factor": round(factor, 12), "rate": round(1 / factor, 12), "rounding": rounding}
    return Unit.of({"id": 1, "symbol": "", "digits": 0 if rounding >= 1 else 2, **record})


@pytest.mark.parametrize(
    ("bought", "stocked", "pack"),
    [
        (unit(12, 1), unit(1, 1), 12),
        (unit(12, 0.01), unit(1, 1), 12),
        (unit(100, 0.01), unit(1, 1), 1),
        (unit(1, 5), unit(1, 1), 5),
        (unit(1, 0.01), unit(1, 0.01), 0.01),
        (unit(0.001, 0.01), unit(1, 0.01), 0.01),
        (unit(1, 1), unit(1 / 12, 1), 12),
        (unit(0.45359237, 0.01), unit(1, 0.01), 0.45359237),
    ],
)
def test_whole_packs_are_whole_steps_of_the_purchase_unit(bought, stocked, pack):
    assert bought.smallest_purchase(stocked) == pack
    for packs in (1, 7, 36215):
        quantity = stocked.convert(packs * pack, bought)
        assert bought.up(quantity) == pytest.approx(quantity, rel=1e-9)
