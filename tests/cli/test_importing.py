from tests.support.service import run


def test_the_command_line_imports_and_names_bad_rows(folder):
    (folder / "items.csv").write_text("Artikel;unit_cost\nA;1,5\nB;[red]x")
    arguments = ["import", "items", folder / "items.csv", "--map", "Artikel=sku", "--default", "lead_time=2W"]
    refused = run(*arguments, data_dir=folder / "data")
    assert (
        refused.returncode,
        "Row 3, column 'unit_cost'" in refused.stderr,
        "[red]x" in refused.stderr,
    ) == (1, True, True)
    stored = run(*arguments, "--skip-bad-rows", data_dir=folder / "data")
    assert (stored.returncode, stored.stdout.splitlines()[0]) == (0, "1 of 2 rows stored.")
