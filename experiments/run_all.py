"""Make the figures: python experiments/run_all.py [NAME ...] [--quick] [--redraw] [--out DIR]

Each figure's script has `measure`, which returns datasets, and `draw`, which reads only those.
"""

import argparse
import importlib
import io
import os
import time
import warnings
from pathlib import Path

import jax
import matplotlib
import xarray as xr
from harness import Data, Settings

import jaxcascade as jc
from jaxcascade._caching import keep_compiled_programs, skip_tracing
from jaxcascade._writing import write_file

FIGURES = (
    "fig1_activity",
    "fig2_trigger_size",
    "fig3_schematic",
    "fig4_steady_construction",
    "fig5_steady_state",
    "fig6_collapse_time",
    "phase_diagram",
    "hysteresis",
    "gradient",
    "fluctuations",
    "lifetime",
    "splitting_check",
    "real_network",
)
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


def make(name: str, folder: Path, settings: Settings, redraw: bool) -> None:
    script, path = importlib.import_module(name), folder / f"{name}.nc"
    if not redraw:
        save(script.measure(settings), path, settings)
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure = script.draw(load(path))
        jc.plot.save(figure, path.with_suffix(".png"), dpi=130)
        jc.plot.save(figure, path.with_suffix(".pdf"), dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write each figure as data (.nc), PNG and PDF.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)}")
    parser.add_argument("--quick", action="store_true", help="tiny runs, to check the scripts")
    parser.add_argument("--redraw", action="store_true", help="draw from the stored data")
    parser.add_argument("--out", type=Path, default=Path("figures"), metavar="DIR")
    parser.add_argument("--devices", type=int, help="how many cores or devices to use")
    parser.add_argument("--network", metavar="FILE", help="a graph for real_network")
    given = parser.parse_args()
    if unknown := set(given.names) - set(FIGURES):
        parser.error(f"there is no figure {min(unknown)!r}; choose from {', '.join(FIGURES)}")

    # As in the commands, compiled code is kept, which Diffrax's checks would prevent.
    os.environ.setdefault("EQX_ON_ERROR", "nan")
    skip_tracing()
    keep_compiled_programs()
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", ".*only a lower bound")  # which the figures are about
    settings = Settings(given.quick, given.devices, given.network)
    try:
        if given.network:
            jc.as_network(given.network)  # a bad file should not fail only after the long runs
        given.out.mkdir(parents=True, exist_ok=True)
        for name in given.names or FIGURES:
            began, used = time.monotonic(), time.process_time()
            make(name, given.out, settings, given.redraw)
            seconds = f"{time.monotonic() - began:.0f} s, CPU {time.process_time() - used:.0f} s"
            print(f"{given.out / name}.png ({seconds})", flush=True)
    except (jc.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
