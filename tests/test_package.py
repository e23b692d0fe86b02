"""The wheel, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def files(folder):
    return {
        path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("installed")
    shutil.copytree(ROOT / "epivane", source / "epivane")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return target


def test_the_wheel_has_every_file_of_the_package(installed):
    assert files(installed / "epivane") == files(ROOT / "epivane")
    assert (installed / "epivane" / "py.typed").exists()


def test_it_forecasts_from_an_empty_cache_with_no_compiler_and_writes_nothing_into_the_package(installed, tmp_path):
    before = {path for path in installed.rglob("*") if path.suffix != ".pyc" and path.is_file()}
    script = "import epivane, epivane.cli; print(epivane.__file__); epivane.cli.main()"
    bare = {"PATH": str(tmp_path), "HOME": str(tmp_path), "PYTHONPATH": str(installed), "EPIVANE_CACHE": ""}
    done = subprocess.run(
        [sys.executable, "-c", script, "forecast", "--example", "hubei", "--jobs", "4"],
        cwd=tmp_path,
        env=os.environ | bare,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(installed))
    assert [
        line for line in done.stderr.splitlines() if not line.startswith(("Note: ", "Wrote ")) and "━" not in line
    ] == []
    assert (tmp_path / "out" / "report.html").exists()
    assert {path for path in installed.rglob("*") if path.suffix != ".pyc" and path.is_file()} == before
