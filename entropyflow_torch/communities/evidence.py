"""What a partition is worth: the nats that it saves in describing the edges, against the nats that it costs.

The model is the degree-corrected planted partition (Newman, 2016; Zhang and Peixoto, 2020): ends pair up at
random, at one rate inside communities and at another between them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, rel_entr

from ..native.compiled import compiled
from .network import Network
from .steps import Array

# Edges that close triangles are not independent evidence, so at face value real graphs split too finely.
_COST_WEIGHT = 1.5
# Where no partition saves that many times its cost, the weight falls to this share of the best ratio.
_RATIO_SHARE = 0.85
# A large graph compresses about as well over many scales. From this many nodes on, modularity counts in full.
_LARGE = 4096
# A partition with less than this share of the best modularity leaves most of the graph undivided.
_LEAST_MODULARITY_SHARE = 0.4
# A partition is stable if it is the same over this range of resolutions and holds this share of the strength.
_STABLE_RANGE, _STABLE_INSIDE = 2.8, 2 / 3
_UNCHANGED = 1e-4  # in a large graph a few nodes move at every scale


class Fit(NamedTuple):
    """A partition's scores [graphs], or those of several [partitions, graphs]."""

    nodes: Array  # how many have edges
    communities: Array  # how many
    inside: Array  # the share of the strength that lies inside communities
    expected: Array  # that share if ends paired up at random
    saving: Array  # nats: the log-likelihood ratio against a graph without communities
    cost: Array  # nats: the partition's description length

    @classmethod
    def stacked(cls, fits: list["Fit"]) -> "Fit":
        return cls(*map(np.array, zip(*fits, strict=True)))

    @property
    def modularity(self) -> Array:
        return self.inside - self.expected

    @property
    def resolution(self) -> Array:
        """The resolution at which modularity is this model's likelihood."""
        inside, expected = (np.clip(share, 1e-9, 1 - 1e-9) for share in (self.inside, self.expected))
        within, between = inside / expected, (1 - inside) / (1 - expected)
        return (within - between) / np.maximum(np.log(within / between), 1e-9)

    def score(self, cost_weight: Array | float = _COST_WEIGHT) -> Array:
        """The net saving. On a large graph it is weighted by modularity, which favours the coarser of like scales."""
        return (self.saving - cost_weight * self.cost) * np.abs(self.modularity) ** np.minimum(self.nodes / _LARGE, 1)

    def is_significant(self) -> Array:
        return _RATIO_SHARE * self.saving > _COST_WEIGHT * self.cost


class Evidence:
    """Scores partitions of one network. Isolated nodes take no part."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes = network.per_graph(np.diff(network.arc_start) > 0)  # [graphs]
        self.isolated = np.diff(network.node_start) - self.nodes  # [graphs]
        self.volume = np.maximum(network.per_graph(network.strength_volume), 1e-100)  # [graphs]
        self.log_factorial = gammaln(np.arange(np.diff(network.node_start).max() + 1) + 1)
        # Uneven weights count as fewer edges, and a dense graph, with less room for chance, as more.
        logs = _sum_of_logs(network.arc_start[network.node_start], network.strength)
        even_share = 1 / np.maximum(self.nodes * (self.nodes - 1), 1)
        typical_share = np.where(self.nodes > 0, np.exp(logs / self.volume) / self.volume, 1)  # of an arc
        self.effective_edges = 0.5 / np.maximum(typical_share - even_share, 1e-6 * typical_share + 1e-100)  # [graphs]

    def fit(self, labels: Array) -> Fit:
        network = self.network
        per_node = labels, network.inside(labels), network.strength_volume
        count, inside, squares, log_orders = _sum_over_communities(network.node_start, *per_node, self.log_factorial)
        inside, expected = np.minimum(inside / self.volume, 1), np.minimum(squares / self.volume**2, 1)
        # The floor keeps rounding from making a single community look like a discovery.
        is_assortative = (inside > expected + 1e-9) & (expected > 0)
        divergence = np.where(is_assortative, rel_entr(inside, expected) + rel_entr(1 - inside, 1 - expected), 0)
        nodes, groups = np.maximum(self.nodes, 1), np.maximum(count - self.isolated, 1)
        sizes_cost = gammaln(nodes) - gammaln(groups) - gammaln(nodes - groups + 1)
        members_cost = gammaln(nodes + 1) - log_orders
        return Fit(self.nodes, count, inside, expected, self.effective_edges * divergence, sizes_cost + members_cost)


@compiled
def _sum_of_logs(first_arc: Array, weight: Array) -> Array:
    """The sum [graphs] of w · log(w)."""
    logs = np.zeros(len(first_arc) - 1)
    for graph in range(len(logs)):
        for value in weight[first_arc[graph] : first_arc[graph + 1]]:
            if value != 1:
                logs[graph] += value * np.log(value)
    return logs


@compiled
def _sum_over_communities(
    node_start: Array, labels: Array, inside: Array, volume: Array, log_factorial: Array
) -> Array:
    """The sums [4, graphs] of 1, of the strength inside, of the squared volume and of log(size!)."""
    sums = np.zeros((4, len(node_start) - 1))
    for graph in range(len(node_start) - 1):
        low, high = node_start[graph], node_start[graph + 1]
        largest, total_inside = -1, 0.0
        for node in range(low, high):
            largest = max(largest, labels[node])
        size, total = np.zeros(largest + 1, np.int64), np.zeros(largest + 1)
        for node in range(low, high):
            size[labels[node]] += 1
            total[labels[node]] += volume[node]
            total_inside += inside[node]
        sums[1, graph] = total_inside
        for label in range(largest + 1):
            sums[0, graph] += size[label] > 0
            sums[2, graph] += total[label] ** 2
            sums[3, graph] += log_factorial[size[label]]
    return sums


class Choice(NamedTuple):
    """The verdict on each graph [graphs]."""

    scale: Array  # the position of the best partition
    cost_weight: Array  # at which its score is highest
    stable: Array


def is_stable(fits: Fit, resolutions: Array) -> Array:
    """Which partitions [partitions, graphs] hold most of the strength, and have lasted over a range of resolutions.

    Many small cliques cost more to list than they save, yet no resolution near by changes them.
    """
    changed = np.abs(np.diff(fits.communities, axis=0, prepend=0)) > _UNCHANGED * fits.communities
    changed |= np.abs(np.diff(fits.inside, axis=0, prepend=2)) > _UNCHANGED
    since = np.minimum.accumulate(np.where(changed, resolutions, np.inf), axis=0)
    return (since >= _STABLE_RANGE * resolutions) & (fits.inside >= _STABLE_INSIDE)


def choose_scale(fits: Fit, resolutions: Array) -> Choice:
    """The best of each graph's partitions.

    `fits` and `resolutions` [partitions, graphs] run from fine to coarse. Resolution 0 marks a filler.
    """
    graphs = np.arange(resolutions.shape[1])
    modularity = np.where((resolutions > 0) & (fits.saving > 0), fits.modularity, 0)
    eligible = modularity > _LEAST_MODULARITY_SHARE * modularity.max(0)
    best_ratio = np.where(eligible, fits.saving / np.maximum(fits.cost, 1e-9), 0).max(0)
    cost_weight = np.minimum(_COST_WEIGHT, _RATIO_SHARE * best_ratio)
    score = np.where(eligible, fits.score(cost_weight), 0)
    coarsest = np.maximum((resolutions > 0).sum(0) - 1, 0)
    best = np.where(eligible.any(0), (score >= (1 - 1e-9) * score.max(0)).argmax(0), coarsest)

    stable = eligible & is_stable(fits, resolutions)
    stable &= fits.communities >= fits.communities[best, graphs]
    has_stable = stable.any(0)
    return Choice(np.where(has_stable, stable.argmax(0), best), cost_weight, has_stable)
