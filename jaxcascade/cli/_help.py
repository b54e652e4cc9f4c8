"""`--help`: examples and a command's own options first, and the shared ones in groups."""

from typing import Any, NamedTuple

from typer.core import TyperCommand

_MAIN = "Main options"
# An option that is named nowhere here is one of its command's main ones.
_GROUPS = {
    "The model": "--trigger-rate --recovery-rate --threshold --scheme --collapse-level",
    "Real time": "--mttf --mttr --horizon --step --restart-every",
    "Repair": "--crews --priority --fixed-repair",
    "What downtime counts": "--importance --sources --largest-component",
    "The runs": "--steps --realizations --seed --stop-at-collapse",
    "Random networks": "--nodes --mean-degree --exponent --min-degree --max-degree",
    "Starts, shocks and changes": "--shock --change --start --continue",
    "Nodes that differ": (
        "--protected --threshold-count --node-values --node-sheet --node-attribute"
    ),
    "Output": (
        "--json --plot --method --csv --node-csv --out --overwrite --record --record-every "
        "--final-state --time-failed"
    ),
    "Reading a network file": (
        "--directed --reverse --weighted --weight --where --format --columns --header --sheet "
        "--delimiter --decimal --encoding --missing"
    ),
    "The machine": "--engine --devices --memory-gb",
    "Many hosts": "--distributed --coordinator --processes --process-id",
}


class CommandHelp(NamedTuple):
    """What `--help` says about a command, besides its docstring and its options."""

    summary: str  # short enough for the list of commands
    examples: dict[str, str]  # the arguments, by what they are for
    also_main: str = ""  # shared options that matter most here


_HELP = {
    "simulate": CommandHelp(
        "Does the network collapse, when, and how much is down if it does not?",
        {
            "A random network of mean degree 10": "poisson:10 --ratio 6",
            "Your own, stored and drawn": "network.csv --ratio 6 --out run.nc --plot run.png",
        },
        "--steps --realizations",
    ),
    "sweep": CommandHelp(
        "Simulate at every combination of some values.",
        {
            "From collapse to a steady state": "poisson:10 --ratio 3,4,5,6",
            "A phase diagram": "poisson:10 --ratio 2:12:11 --mean-degree 4:20:5 --plot phases.png",
        },
        "--trigger-rate --threshold --steps --realizations",
    ),
    "critical": CommandHelp(
        "Find the least repair that meets a risk or a downtime.",
        {
            "The repair that keeps the risk of collapse at 1%": "network.csv --risk 0.01",
            "The repair that keeps 90% of the nodes up": "network.csv --downtime 0.1",
        },
        "--steps",
    ),
    "protect": CommandHelp(
        "Choose the nodes whose protection lowers downtime most.",
        {"The best three": "network.csv --ratio 6 --budget 3"},
    ),
    "sensitivity": CommandHelp(
        "Find whose repair and whose failures matter most.",
        {"For every node, with maps": "network.csv --ratio 6 --node-csv nodes.csv --plot maps.png"},
    ),
    "report": CommandHelp(
        "Write a page on what repair and protection buy.",
        {"One file to pass on": "network.csv --ratio 6 --out report.html"},
    ),
    "cascade": CommandHelp(
        "Fail some nodes once, and see how far the failure spreads.",
        {
            "What fails if nodes a and b do?": "network.csv --fail a,b --rounds",
            "Ever larger triggers": "poisson:10 --trigger-size 0:0.5:11 --plot sizes.png",
        },
        "--threshold",
    ),
    "theory": CommandHelp(
        "Predict a large random network's fate from its degrees.",
        {"By the sharper of the two theories": "poisson:10 --ratio 6 --method ame"},
        "--method",
    ),
    "fit": CommandHelp(
        "Estimate the rates from observed curves, and forecast the collapse.",
        {"From a table with the columns step and failed_fraction": "poisson:10 curve.csv"},
        "--method",
    ),
    "info": CommandHelp(
        "Describe a network, and say how its file was read.",
        {"Was it read as you meant it?": "network.csv"},
    ),
    "plot": CommandHelp(
        "Draw a stored result.",
        {"After simulate or sweep with --out run.nc": "run.nc --plot run.pdf"},
        "--plot --method",
    ),
    "export": CommandHelp(
        "Write part of a stored result as CSV.",
        {"A row for each run": "run.nc --table realizations --csv runs.csv"},
    ),
    "benchmark": CommandHelp(
        "Time the engines here, and check that they agree.",
        {"On a small random network": "poisson:10 --nodes 1000"},
        "--engine",
    ),
}


class GroupedHelp(TyperCommand):
    """A command whose help shows examples, and its options in groups.

    Typer has no public types for Click's context, formatter and parameters, hence `Any`.
    """

    def get_short_help_str(self, limit: int = 0) -> str:
        return _HELP[str(self.name)].summary

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", _MAIN, *_GROUPS)
        }
        for parameter in sorted(self.params, key=_rank):
            if row := parameter.get_help_record(ctx):
                sections[self._section(parameter)].append(row)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Examples"):
            for purpose, arguments in _HELP[str(self.name)].examples.items():
                # Not wrapped, so that it can be pasted.
                formatter.write(f"  # {purpose}\n  jaxcascade {self.name} {arguments}\n")

    def _section(self, parameter: Any) -> str:
        """Return the title under which an option is listed."""
        if parameter.param_type_name == "argument":
            return "Arguments"
        flag = parameter.opts[0]
        if parameter.required or flag in _HELP[str(self.name)].also_main.split():
            return _MAIN
        return next((title for title, flags in _GROUPS.items() if flag in flags.split()), _MAIN)


def _rank(parameter: Any) -> int:
    """Return a sort key that puts a command's own options first, in their declared order."""
    shared = " ".join(_GROUPS.values()).split()
    return shared.index(parameter.opts[0]) if parameter.opts[0] in shared else -1
