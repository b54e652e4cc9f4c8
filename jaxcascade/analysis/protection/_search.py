"""The search for a good set of nodes to protect.

It values each candidate alone, grows a set by the nodes' marginal gains, tries swaps, and puts the
set in order. `search` runs those stages, and gives each a share of the passes.
"""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.analysis._intervals import standard_error
from jaxcascade.analysis._trials import SCENARIOS, Change, Moments, Trials
from jaxcascade.analysis.protection._budget import Budget
from jaxcascade.analysis.protection._gains import Gains, Luck
from jaxcascade.model import is_local
from jaxcascade.networks import Network

# Shares of the search's passes.
_SCREENING, _VALUING, _CHOOSING, _SWAPPING, _ORDERING = 0.1, 0.15, 0.69, 0.08, 0.08

_FEW_PASSES = 500  # with more, allowing for the nodes' luck is not worth its own runs
_FEWEST_RUNS = 4
_ENOUGH_RUNS = 32  # with passes for more, fewer nodes go into each scenario
_REDUCTION = 4  # each rung of a successive halving keeps one in this many

_MOST_ROUNDS = 20
_GROWING = 0.6  # of the rounds; in the others the set is full, and nodes only change places
_MEMORY = 24  # runs, that the gains with an earlier and smaller set count for
_OVERLAP = 0.5  # of a node and its dependants, from which others may be doing its work
_CONTENDERS = 4  # for each pick, in the last round

_SWAP_ROUNDS = 4
_SWAP_RUNS = 8  # for each swap, in the first rung
_EVIDENCE = 1.5  # standard errors by which a swap must win, on draws that did not select it


class SearchResult(NamedTuple):
    """The chosen nodes in order, and what the search learnt about each node of the graph."""

    node_set: list[int]
    values: Moments  # each node's gain when protected alone


def search(trials: Trials, budget: Budget, passes: float) -> SearchResult:
    """Choose the nodes to protect, in about that many passes."""
    stages = _Search(trials, budget, Luck(trials, is_wanted=passes < _FEW_PASSES))
    ranking = by_degree(trials.graph, budget)
    hubs = budget.filled([], ranking)
    shortlist = stages.screen(hubs, _SCREENING * passes, _VALUING * passes)
    values = stages.value(shortlist, _VALUING * passes)
    # A small budget needs few rounds, and leaves the other rounds' passes to the swaps.
    rounds = min(2 * len(hubs) + 2, _MOST_ROUNDS)
    choosing = _CHOOSING * passes * rounds / _MOST_ROUNDS
    node_set, gains = stages.choose(shortlist, values, rounds, choosing)
    swapping = (_CHOOSING + _SWAPPING) * passes - choosing
    node_set = stages.swap(node_set, hubs, shortlist, values, gains, swapping)
    node_set = stages.order(node_set, values, _ORDERING * passes)
    return SearchResult(budget.filled(node_set, ranking), values.plain)


def by_degree(graph: Network, budget: Budget) -> NDArray[np.int64]:
    """The candidates, those with most dependants for their cost first."""
    return budget.ranked(np.diff(graph._offsets))


@dataclass(frozen=True)
class _Search:
    trials: Trials
    budget: Budget
    luck: Luck

    def screen(self, hubs: list[int], passes: float, valuing: float) -> NDArray[np.int64]:
        """The candidates to value: all, unless they need a scenario each and are too many.

        Then they share scenarios all the same. Half are kept for what can be traced to them, and
        half for that plus their scenarios' effects at a distance, such as on the supply.
        """
        nodes = self.budget.candidates
        room = max(self._room(valuing, _FEWEST_RUNS), _CONTENDERS * len(hubs))
        if len(nodes) <= room:
            return nodes
        near, far = np.zeros((2, self.trials.graph.nodes))
        runs = self._fresh(passes / self._cost(len(nodes)))
        for effects in self.trials.effects(self._toggling([]), nodes, 1, runs):
            near[nodes] -= effects.credited
            far[nodes] -= effects.untraced
        best = (self.budget.ranked(scores)[: room // 2] for scores in (near, near + far))
        return np.unique(np.concatenate([*best, np.array(hubs, np.int64)]))

    def value(self, nodes: NDArray[np.int64], passes: float) -> Gains:
        """Each node's gain alone. If the passes give each only a few runs, the best get more."""
        values, ample = Gains(self.trials.graph.nodes), self._room(passes, _ENOUGH_RUNS)
        sizes = _rung_sizes(len(nodes), ample)
        for size in sizes:
            nodes = self.budget.ranked(np.nan_to_num(values.estimate), nodes)[:size]
            self._add_gains(values, [], nodes, passes / len(sizes))
        return values

    def choose(
        self, nodes: NDArray[np.int64], values: Gains, rounds: int, passes: float
    ) -> tuple[list[int], Gains]:
        """Take more of the best nodes in each round, and measure the contenders again beside them.

        A chosen node's gain is what dropping it would cost. So of two that do the same work, the
        weaker soon loses its place. Returns the set, and those gains.
        """
        budget, gains = self.budget, copy.deepcopy(values)
        picks = len(plan := self._best(gains, nodes, []))
        free = int((budget.costs[nodes] == 0).sum())
        if picks in (free, len(nodes)):
            return plan, gains
        rounds = int(np.clip(passes / self._cost(len(nodes)) / _FEWEST_RUNS, 3, rounds))
        fewest = min(max(SCENARIOS, _CONTENDERS * picks), len(nodes))
        most = min(len(nodes), self._room(passes / rounds, _FEWEST_RUNS))
        for turn, count in enumerate(np.geomspace(max(most / _REDUCTION, fewest), fewest, rounds)):
            share = (turn + 1) / (_GROWING * rounds)
            node_set = plan[: free + math.ceil(share * (len(plan) - free))]
            hopeful = budget.ranked(gains.estimate + gains.plain.error, nodes)[: round(count)]
            if share < 1 + 1 / (_GROWING * rounds):
                gains.forget(_MEMORY)
            self._add_gains(gains, node_set, np.union1d(hopeful, node_set), passes / rounds)
            plan = self._best(gains, nodes, node_set)
        return plan, gains

    def _best(self, gains: Gains, nodes: NDArray[np.int64], measured: list[int]) -> list[int]:
        """The best nodes that the budget buys. `measured` is the set beside which they were tried.

        Of two newcomers with much the same dependants, the weaker waits. Otherwise each would make
        the other seem useless, and both might be dropped.
        """
        graph, budget = self.trials.graph, self.budget
        ranking = budget.ranked(gains.estimate, nodes)
        likely = ranking[: _CONTENDERS * len(budget.filled([], ranking))]
        covered, waiting = np.zeros(graph.nodes, bool), []
        for node in likely[~np.isin(likely, measured) & (budget.costs[likely] > 0)].tolist():
            around = np.r_[node, graph._targets[graph._offsets[node] : graph._offsets[node + 1]]]
            if covered[around].mean() >= _OVERLAP:
                waiting.append(node)
            else:
                covered[around] = True
        return budget.filled([], ranking[np.argsort(np.isin(ranking, waiting), kind="stable")])

    def swap(
        self,
        node_set: list[int],
        hubs: list[int],
        nodes: NDArray[np.int64],
        values: Gains,
        gains: Gains,
        passes: float,
    ) -> list[int]:
        """Try whole other sets: that by degree, and those which differ by a node or two."""
        rounds = min(int(passes / self._cost(len(nodes)) / _ENOUGH_RUNS), _SWAP_ROUNDS)
        if not rounds:  # a swap would win only by chance
            return node_set
        passes /= 2 * rounds  # one half selects a set, and the other confirms it
        room = max(int(passes * self.trials.width / _SWAP_RUNS / 2), 8)
        # A node that could do a chosen one's work gains little beside it, but much alone.
        likeliest = self.budget.ranked(values.estimate + gains.estimate, nodes)[
            : room + len(node_set)
        ]
        for _ in range(rounds):
            others = itertools.islice(self._swaps(node_set, likeliest, gains), room)
            sets = [s for s in (hubs, *others) if {*s} != {*node_set}]
            if not sets:
                break
            sizes = _rung_sizes(len(sets), min(self.trials.width, _SWAP_RUNS * _REDUCTION))
            for size in sizes:
                downtimes = self._downtimes(sets[:size], passes / len(sizes)).mean(axis=1)
                sets = [sets[index] for index in np.argsort(downtimes, kind="stable")]
            finalists = self._downtimes([node_set, *sets[:_REDUCTION]], passes)
            leads = (finalists[0] - finalists[1:]).T
            margins = leads.mean(axis=0) - _EVIDENCE * standard_error(leads)
            if margins.max() > 0:
                node_set = sets[margins.argmax()]
        return node_set

    def _swaps(
        self, node_set: list[int], likeliest: NDArray[np.int64], gains: Gains
    ) -> Iterator[list[int]]:
        """Sets with one node replaced, the likeliest first, and then with two."""
        budget, chosen = self.budget, np.array(node_set, np.int64)
        weakest = budget.ranked(gains.estimate, chosen[budget.costs[chosen] > 0])[::-1].tolist()
        others = likeliest[~np.isin(likeliest, chosen)]
        singles = (([old], [new]) for new in others.tolist() for old in weakest)
        doubles = (
            (old, new)
            for new in itertools.combinations(others.tolist(), 2)
            for old in itertools.combinations(weakest, 2)
        )
        for dropped, added in itertools.chain(singles, doubles) if weakest else ():
            changed = [node for node in node_set if node not in dropped] + list(added)
            for node in weakest:  # with costs, more may have to go, or fit
                if budget.left(changed) < 0 and node in changed:
                    changed.remove(node)
            if budget.left(changed) >= 0:
                yield budget.filled(changed, others)

    def order(self, node_set: list[int], values: Gains, passes: float) -> list[int]:
        """The set in the order of a greedy choice, so that its start suits a smaller budget."""
        gains, count = copy.deepcopy(values), len(node_set)
        ranking = self.budget.ranked(gains.estimate, np.array(node_set, np.int64))
        rounds = int(min(passes / self._cost(count) / _FEWEST_RUNS, _MOST_ROUNDS, count - 2))
        for place in np.unique(
            np.geomspace(1, max(count - 2, 1), max(rounds, 0)).round().astype(int)
        ):
            gains.forget(_MEMORY)
            self._add_gains(gains, ranking[:place].tolist(), ranking[place:], passes / rounds)
            ranking[place:] = self.budget.ranked(gains.estimate, ranking[place:])
        return ranking.tolist()

    # Spending passes

    @property
    def _shares_scenarios(self) -> bool:
        return is_local(self.trials.plain.model)

    def _cost(self, nodes: int) -> int:
        """The passes of one trial."""
        return self.trials.passes_for(min(nodes, SCENARIOS) + 1)

    def _room(self, passes: float, runs: int) -> int:
        """How many nodes the passes can measure in that many runs each."""
        if self._shares_scenarios:
            return self.trials.graph.nodes
        return SCENARIOS * max(1, int(passes / runs / self._cost(SCENARIOS)))

    def _add_gains(
        self, gains: Gains, node_set: list[int], nodes: NDArray[np.int64], passes: float
    ) -> None:
        """Measure what each node saves beside the others of the set."""
        trials = math.ceil(len(nodes) / SCENARIOS)
        if self._shares_scenarios:
            trials = int(np.clip(passes / self._cost(len(nodes)) / _ENOUGH_RUNS, 1, trials))
        signs = np.where(np.isin(nodes, node_set), 1, -1)
        runs = self._fresh(passes / trials / self._cost(len(nodes)))
        effects = self.trials.effects(self._toggling(node_set), nodes, trials, runs)
        for luck, found in zip([each[nodes] for each in self.luck.of(runs)], effects, strict=True):
            gains.add(signs * found.credited, luck, nodes)

    def _toggling(self, node_set: list[int]) -> Change:
        """The change that adds nodes to the set, or drops those that are in it."""
        return lambda nodes: self.trials.protecting({*node_set} ^ {*nodes.tolist()})

    def _downtimes(self, node_sets: Sequence[list[int]], passes: float) -> NDArray[np.float64]:
        """As [set, realization], on as many realizations as the passes buy."""
        runs = self._fresh(passes / self.trials.passes_for(len(node_sets)))
        return self.trials.downtimes([self.trials.protecting(each) for each in node_sets], runs)

    def _fresh(self, runs: float) -> range:
        return self.trials.fresh(max(_FEWEST_RUNS, int(runs)))


def _rung_sizes(first: int, last: int) -> list[int]:
    """How many each rung of a successive halving keeps (Karnin, Koren and Somekh 2013)."""
    sizes = [first]
    while sizes[-1] > last:
        sizes.append(max(last, sizes[-1] // _REDUCTION))
    return sizes
