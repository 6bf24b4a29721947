import shutil
import subprocess
import sys
import zipfile

from tests.support.service import ROOT, environment


def test_the_wheel_migrates_a_database_without_the_checkout(folder):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {
            "app",
            wheel.name.partition("-py3")[0] + ".dist-info",
        }
        needed = {
            file
            for kind in ("html", "js", "css", "svg", "json", "toml", "sql")
            for file in ROOT.glob(f"app/**/*.{kind}")
        }
        assert {str(file.relative_to(ROOT)) for file in needed} <= set(archive.namelist())
    shutil.unpack_archive(wheel, folder / "site", "zip")
    script = "import app, app.cli, sys; assert app.__file__.startswith(sys.argv.pop(1)); app.cli.main()"
    command = [sys.executable, "-c", script, str(folder), "migrate"]
    result = subprocess.run(
        command,
        cwd=folder / "site",
        env=environment(data_dir=folder / "data"),
        capture_output=True,
        text=True,
    )
    assert result.stdout == "Migrated.\n", result.stderr
