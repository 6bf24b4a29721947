import os
import re
import shlex
import subprocess
import sysconfig

from tests.support.manual import text_of
from tests.support.service import environment
from tests.support.syncing import STEADY
from tests.support.tryton import PASSWORD, Company, tryton_server


def test_a_reader_can_type_every_command_of_the_guide(folder, tmp_path):
    with tryton_server(tmp_path) as tryton:
        company = Company(tryton, "Example Trading")
        tryton.write("stock.location", tryton.id_of("stock.location", code="WH"), code="UNUSED")
        tryton.write("stock.location", company.warehouses[company.main]["id"], code="WH")
        company.product("A", code="BOLT", bought_in=company.box(12), offers=[company.offer([(0, 60)])])
        company.history("A", STEADY, left=-10)
        script = "".join(re.findall(r"```sh\n(.*?)```", text_of("docs/tryton.md"), re.S))
        for shown, real in {
            "USER=restock": f"USER={company.login}",
            "'its password'": shlex.quote(PASSWORD),
            "https://erp.example.com": f"http://127.0.0.1:{tryton.port}",
        }.items():
            assert shown in script
            script = script.replace(shown, real)
        path = {"PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"}
        done = subprocess.run(
            ["bash", "-ec", script],
            cwd=folder,
            env=environment(data_dir=folder / "data") | path,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        [draft] = company.purchases("draft")
        [line] = draft["lines."]
        assert done.stdout.count(f"BOLT: {line['quantity']:g} box at 60 EUR") == 2
        assert "Wrote orders.xlsx, with 1 item to act on." in done.stdout
        assert len(tryton.find("stock.order_point", [])) == 1
