"""The package as users get it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridsettle
import scenarios
import sim

ROOT = Path(__file__).parents[1]
PACKAGES = ("sim", "settlement", "scenarios")


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    output_of(sys.executable, "-m", "build", "--no-isolation", source)  # by way of the source archive
    return next(source.glob("dist/*.whl"))


def git_url(source):
    author = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], [*author, "commit", "--no-verify", "-m", "test"]):
        output_of("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("made", [wheel, git_url])
def test_an_installed_copy_runs_in_an_empty_directory(made, tmp_path):
    if made is git_url and not shutil.which("git"):
        pytest.skip("git is not installed")
    source, installed, empty = (tmp_path / name for name in ("source", "installed", "empty"))
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package)
    for file in ("gridsettle.py", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, source)
    pip = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation")
    output_of(*pip, "--target", installed, made(source))

    empty.mkdir()
    there = {"cwd": empty, "env": os.environ | {"PYTHONPATH": str(installed)}}
    for package in ("gridsettle", *PACKAGES):
        assert str(installed) in output_of(sys.executable, "-c", f"print(__import__('{package}'))", **there)
    assert "Valid" in output_of(installed / "bin" / "gridsettle", "run", "paper-1", "--out", "run", **there)
    assert (empty / "run" / "report.html").exists()


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_does_not_wait_for_heavy_imports(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "sim.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "Usage: gridsettle" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "pyomo", "highspy", "simpy", "matplotlib"}


def test_one_import_gives_every_public_name():
    assert set(dir(gridsettle)) == {*sim.__all__, *scenarios.__all__}
    for module in (sim, scenarios):
        assert all(getattr(gridsettle, name) is getattr(module, name) for name in module.__all__)
    with pytest.raises(AttributeError, match="'gridsettle' has no attribute 'jobs'"):
        gridsettle.jobs  # noqa: B018


def test_that_import_waits_for_no_heavy_library():
    assert "numpy" not in output_of(
        sys.executable, "-c", "import gridsettle, sys; print(*sys.modules)", cwd=ROOT
    )


def test_a_run_does_not_wait_for_the_parts_of_scipy_that_only_pyomo_asks_for():
    code = (
        "import gridsettle, sys; gridsettle.run('paper-1'); assert 'scipy.stats' not in sys.modules\n"
        "from pyomo.common.dependencies import scipy; assert scipy.stats.norm.cdf(0) == 0.5"
    )
    output_of(sys.executable, "-c", code, cwd=ROOT)
