import ast
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

FOLDER = Path(__file__).parents[2] / "experiments"
NAMES = sorted({path.stem for path in FOLDER.glob("*.py")} - {"harness", "run_all"})


def run_all(*arguments):
    line = [sys.executable, FOLDER / "run_all.py", *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=900)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    done = run_all("--quick", "--out", folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.slow
def test_quick_mode_makes_every_figure_from_real_runs(made):
    for name in NAMES:
        assert imread(made / f"{name}.png").std() > 0.03
        assert (made / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    with xr.open_datatree(made / "fig6_collapse_time.nc", engine="h5netcdf") as tree:
        simulated, bound = tree["0_run"].collapse_time, tree["0_effective"].collapse_time
        assert bound.sel(ratio=1) == pytest.approx(206.7643)
        assert 150 < simulated.sel(ratio=1).mean() < bound.sel(ratio=1)


@pytest.mark.slow
def test_both_phases_of_majdandzics_model_solve_its_mean_field_equation(made):
    with xr.open_datatree(made / "phase_flipping.nc", engine="h5netcdf") as tree:
        working = tree["loop"].working.load()
    damaged = sum(math.comb(10, n) * working**n * (1 - working) ** (10 - n) for n in range(5))
    assert abs((1 - working.internal) * (1 - 0.8 * damaged) - working).max() < 0.03
    rising, falling = working.sel(internal=0.18, method="nearest")
    assert rising > 0.7 and falling < 0.3


@pytest.mark.slow
def test_redraws_from_stored_data_of_a_known_format_only(made, tmp_path):
    for name in ("gradient", "lifetime"):
        shutil.copy(made / f"{name}.nc", tmp_path)
    future = xr.Dataset(attrs={"experiment_format": 99})
    future.to_netcdf(tmp_path / "lifetime.nc", mode="a", engine="h5netcdf")
    done = run_all("gradient", "lifetime", "--redraw", "--out", tmp_path)
    np.testing.assert_array_equal(imread(tmp_path / "gradient.png"), imread(made / "gradient.png"))
    assert done.returncode == 2
    assert "has format 99" in done.stderr


def test_figure_data_of_the_first_release_are_drawn(tmp_path):
    stored = FOLDER.parent / "tests" / "fixtures" / "format-1-phase_diagram.nc"
    shutil.copy(stored, tmp_path / "phase_diagram.nc")
    done = run_all("phase_diagram", "--redraw", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert imread(tmp_path / "phase_diagram.png").std() > 0.03


@pytest.mark.parametrize("name", [*NAMES, "harness"])
def test_uses_only_the_public_api(name):
    nodes = list(ast.walk(ast.parse((FOLDER / f"{name}.py").read_text(encoding="utf-8"))))
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert not [attribute for attribute in attributes if attribute.startswith("_")]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert not any(module.startswith("jaxcascade.") for module in imported)
