"""Make the figures: python experiments/run_all.py [NAME ...] [--quick] [--redraw] [--out DIR]

Each figure's script has `measure`, which returns datasets, and `draw`, which reads only those.
"""

import argparse
import importlib
import io
import math
import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import matplotlib
import xarray as xr
from harness import Data, Settings

import jaxcascade as jc
from jaxcascade._caching import keep_compiled_programs, skip_tracing
from jaxcascade._writing import write_file
from jaxcascade.ensemble import cores

FIGURES = (  # the longest first, so that all processes end together
    "phase_diagram",
    "repair_shares",
    "lifetime",
    "splitting_check",
    "fig5_steady_state",
    "fluctuations",
    "fig6_collapse_time",
    "real_network",
    "hysteresis",
    "phase_flipping",
    "gradient",
    "fig2_trigger_size",
    "fig1_activity",
    "fig3_schematic",
    "fig4_steady_construction",
)
MOST_PROCESSES = 4  # the longest figure is a quarter of the work, so more would only take memory
FORMAT_VERSION = 1
STYLE = {
    "font.size": 10.5,
    "axes.titlesize": 10.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}


def save(data: Data, path: Path, settings: Settings) -> None:
    about = {"experiment_format": FORMAT_VERSION, "quick": int(settings.quick)}
    root = xr.Dataset(attrs=about | {"jaxcascade_version": jc.__version__})
    xr.DataTree.from_dict({"/": root} | data).to_netcdf(buffer := io.BytesIO(), engine="h5netcdf")
    write_file(path, buffer.getbuffer())


def load(path: Path) -> Data:
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            version = tree.attrs.get("experiment_format")
            data = {name: child.to_dataset().load() for name, child in tree.children.items()}
    except (OSError, ValueError) as error:
        raise jc.InputError(f"Cannot read {path} ({error}); run without --redraw.") from error
    if version != FORMAT_VERSION:
        raise jc.InputError(
            f"{path} has format {version}, not {FORMAT_VERSION}; run without --redraw."
        )
    return data


def make(name: str, folder: Path, settings: Settings, redraw: bool) -> str:
    began, used = time.monotonic(), time.process_time()
    script, path = importlib.import_module(name), folder / f"{name}.nc"
    if not redraw:
        save(script.measure(settings), path, settings)
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure = script.draw(load(path))
        jc.plot.save(figure, path.with_suffix(".png"), dpi=130)
        jc.plot.save(figure, path.with_suffix(".pdf"), dpi=100)
    seconds = f"{time.monotonic() - began:.0f} s, CPU {time.process_time() - used:.0f} s"
    return f"{path.with_suffix('.png')} ({seconds})"


def set_up() -> None:
    # As in the commands, compiled code is kept, which Diffrax's checks would prevent.
    os.environ.setdefault("EQX_ON_ERROR", "nan")
    skip_tracing()
    keep_compiled_programs()
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", ".*only a lower bound")  # which the figures are about


def set_up_helper() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process ends its helpers
    set_up()


def made(names: Sequence[str], folder: Path, settings: Settings, redraw: bool) -> Iterator[str]:
    """Side by side where there are cores for it, since solving and drawing use only one."""
    processes = min(len(names), cores(), MOST_PROCESSES)
    if processes == 1 or redraw or settings.devices or jax.default_backend() != "cpu":
        yield from (make(name, folder, settings, redraw) for name in names)
        return
    settings = replace(settings, devices=math.ceil(cores() / processes))
    task = partial(make, folder=folder, settings=settings, redraw=False)
    with multiprocessing.get_context("spawn").Pool(processes, set_up_helper) as pool:
        yield from pool.imap_unordered(task, names)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write each figure as data (.nc), PNG and PDF.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)}")
    parser.add_argument("--quick", action="store_true", help="tiny runs, to check the scripts")
    parser.add_argument("--redraw", action="store_true", help="draw from the stored data")
    parser.add_argument("--out", type=Path, default=Path("figures"), metavar="DIR")
    parser.add_argument(
        "--devices", type=int, help="use so many cores or devices, for one figure at a time"
    )
    parser.add_argument("--network", metavar="FILE", help="a graph for real_network")
    given = parser.parse_args()
    if unknown := set(given.names) - set(FIGURES):
        parser.error(f"there is no figure {min(unknown)!r}; choose from {', '.join(FIGURES)}")

    set_up()
    settings = Settings(given.quick, given.devices, given.network)
    try:
        if given.network:
            jc.as_network(given.network)  # a bad file should not fail only after the long runs
        given.out.mkdir(parents=True, exist_ok=True)
        for line in made(given.names or FIGURES, given.out, settings, given.redraw):
            print(line, flush=True)
    except (jc.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
