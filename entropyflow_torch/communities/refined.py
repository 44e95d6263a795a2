"""The refined detector: search from fine scales to coarse, and keep the best partition."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..flow.steps import FlowState
from ..graph import Graph
from ..graph.strengths import rescaled
from .chance import is_weak
from .evidence import Choice, Evidence, Fit, choose_scale, is_stable
from .hierarchy import merged_down
from .leiden import Round
from .network import Network
from .outliers import flattened, tempered
from .steps import Array

_COARSEST_RESOLUTION = 1 / 32
# Up to this resolution the scales lie close, and rounds may split communities. Finer ones are surveyed in haste.
_CAREFUL_UP_TO = 4.01
_PATIENCE = 3.9  # how far the resolution falls past the best scale, where that is in no doubt
_QUICK_SWEEPS, _CAREFUL_SWEEPS = 2, 12
_POLISHING_ROUNDS = 2
_CONTEXT_SHARE = 0.1  # of the context flow's stretch; all of it misleads the search
_FLAT_LEAD = 0.5  # even weights always count as more edges, so the caller's stand unless they save far less
_NODES_IN_CACHE, _NODES_SIDE_BY_SIDE = 2**16, 2**12


def starting_weights(strengths: Graph) -> Tensor:
    """The strengths [edges] with mean 1 in each graph, so that a step means the same in any unit."""
    # The floor lets float32 hold any ratio; one step outweighs it many times.
    return rescaled(strengths, "mean").weight.clamp_(min=1e-12)


def flow_factor(strengths: Graph, state: FlowState) -> Tensor:
    """What multiplies each strength [edges]: low where the flow stretched the edge more than the others at its ends.

    Much of an edge's entropy only reflects its ends' degrees, which the comparison takes out.
    """
    ends = strengths.edge_index
    degree = torch.bincount(ends.flatten(), minlength=strengths.num_nodes)

    def usual_at_ends(values: Tensor) -> Tensor:  # [2, edges]
        return (values.new_zeros(len(degree)).index_add_(0, ends.flatten(), values.repeat(2)) / degree)[ends]

    length, start = state.length.double(), starting_weights(strengths)
    if state.entropy_kind == "context":  # its stretch is a factor that can reach exp(20), so logarithms are compared
        stretch = _CONTEXT_SHARE * (length * start).log_()
        return (usual_at_ends(stretch).mean(0) - stretch).exp_()
    stretch = 1 + (length - start).clamp_(min=0)
    return usual_at_ends(stretch).prod(0).sqrt_() / stretch


class Found(NamedTuple):
    """What a search of one set of strengths gives. Communities are named by a number of their graph's nodes."""

    labels: Array  # [nodes]
    most_modular: Array  # [nodes], the partition of highest modularity among the scales
    is_clear: Array  # [graphs], whether some scale is well beyond chance
    stable: Array  # [graphs]
    net_saving: Array  # [graphs]


def refine(
    given: Graph, factor: Tensor | None, seed: int, n_communities: int | None, resolution: float | None
) -> tuple[Tensor, Tensor, Network]:
    """Each node's community [nodes], which graphs are weak, and the network for the hierarchy.

    Strengths with outliers may be noise throughout. They are then also searched flattened, and that result is taken
    if it alone is stable, or if it saves far more. A `resolution` is for the strengths as they are `given`.
    """

    def network_of(strengths: Graph) -> Network:
        return Network.of(strengths, None if factor is None else strengths.weight * factor)

    strengths, has_outliers = given, np.zeros(given.num_graphs, bool)
    if resolution is None and (given.weight != 1).any():
        strengths, change = tempered(given)
        has_outliers[given.graph_of_edge()[(change - 1).abs() > 1e-3].cpu().numpy()] = True
    found = _search_in_order(network := network_of(strengths), seed, n_communities, resolution)
    partitions, is_clear = np.stack(found[:2]), found.is_clear
    if has_outliers.any():
        flat = _search_in_order(network_of(flattened(strengths)), seed, n_communities, resolution)
        saves_more = flat.net_saving - found.net_saving > _FLAT_LEAD * np.abs(found.net_saving)
        is_flat = has_outliers & np.where(flat.stable == found.stable, saves_more, flat.stable)
        partitions = np.where(is_flat[network.graph_of_node], flat[:2], partitions)
        is_clear = np.where(is_flat, flat.is_clear, is_clear)
    weak = torch.from_numpy(~is_clear).to(given.weight.device)
    labels, most_modular = torch.from_numpy(partitions).to(given.edge_index)
    for partition in (labels, most_modular):
        if weak.any():
            weak &= is_weak(strengths, partition, given.weight)
    return labels, weak, network


def _search_in_order(network: Network, seed: int, n_communities: int | None, resolution: float | None) -> Found:
    sizes = np.diff(network.node_start)
    if sizes.max() <= _NODES_IN_CACHE:
        return _search(network, seed, n_communities, resolution)
    # One rough round puts neighbours side by side in memory, which speeds up all the rounds that follow.
    rough_resolution = sizes / _NODES_SIDE_BY_SIDE * (sizes > _NODES_IN_CACHE)
    grouped, position = network.grouped_by(
        network.improved(network.singletons(), rough_resolution, _quick(_seeds(seed)))
    )
    found = _search(grouped, seed, n_communities, resolution)
    return found._replace(labels=found.labels.take(position), most_modular=found.most_modular.take(position))


def _search(network: Network, seed: int, n_communities: int | None, resolution: float | None) -> Found:
    evidence = Evidence(network)
    partitions, fits, resolutions = _descend(evidence, _seeds(seed), to_the_end=n_communities is not None)
    choice = choose_scale(fits, resolutions)

    def at(scales: Array) -> tuple[Array, Array]:
        labels = partitions[scales[0]].copy()
        for scale in set(scales.tolist()) - {scales[0]}:
            np.copyto(labels, partitions[scale], where=(scales == scale)[network.graph_of_node])
        return labels, resolutions[scales, np.arange(len(scales))]

    # The number of scales depends on the other graphs of a batch, so what follows draws its seeds afresh.
    seeds = _seeds(seed)
    if n_communities is not None:
        enough = (fits.communities >= n_communities) & (resolutions > 0)
        nearest = np.where(enough, np.arange(len(enough))[:, None], 0).max(0)
        starts = [at(np.maximum(nearest - finer, 0)) for finer in range(3)]
        labels = _best_fitting(evidence, [_with_count(network, *start, n_communities, seeds) for start in starts])
    elif resolution is not None:
        labels = network.singletons()
        for _ in range(2 * _POLISHING_ROUNDS):
            labels = network.improved(labels, np.full(network.num_graphs, float(resolution)), _careful(seeds))
    else:
        labels = _polished(evidence, *at(choice.scale), choice, seeds)
    net_saving = (fits.saving - fits.cost)[choice.scale, np.arange(network.num_graphs)]
    most_modular, _ = at(fits.modularity.argmax(0))
    # On a graph that is nearly a tree, chance too gives stable partitions.
    has_cycles = np.diff(network.arc_start[network.node_start]) > 2.5 * evidence.nodes
    is_clear = fits.is_significant().any(0) | (choice.stable & has_cycles)
    return Found(labels + network.offset, most_modular + network.offset, is_clear, choice.stable, net_saving)


def _polished(evidence: Evidence, labels: Array, resolution: Array, choice: Choice, seeds: Iterator[int]) -> Array:
    """`labels` after further rounds on the caller's own strengths, each kept unless it lowers the score.

    A partition that no such round replaces may come from a quick one, which does not keep communities connected.
    """
    network = evidence.network
    if choice.stable.all():
        return network.connected(labels)
    score, is_replaced = evidence.fit(labels).score(choice.cost_weight), np.zeros_like(choice.stable)
    for _ in range(_POLISHING_ROUNDS):
        trial = network.improved(labels, resolution * ~choice.stable, _careful(seeds), flowed=False)
        trial_score = evidence.fit(trial).score(choice.cost_weight)
        is_kept = (trial_score >= (1 - 1e-9) * score) & ~choice.stable
        labels, score = np.where(is_kept[network.graph_of_node], trial, labels), np.where(is_kept, trial_score, score)
        is_replaced |= is_kept
    return labels if is_replaced.all() else network.connected(labels)


def _seeds(seed: int) -> Iterator[int]:
    random = np.random.default_rng(seed)
    return (int(random.integers(2**62)) for _ in itertools.count())


def _quick(seeds: Iterator[int]) -> Round:
    return Round(next(seeds), splits=False, sweeps=_QUICK_SWEEPS)


def _careful(seeds: Iterator[int], fewest: int = 1) -> Round:
    return Round(next(seeds), splits=True, sweeps=_CAREFUL_SWEEPS, fewest=fewest)


def _descend(evidence: Evidence, seeds: Iterator[int], to_the_end: bool) -> tuple[list[Array], Fit, Array]:
    """Partitions [nodes] from single nodes on, each grown from the last, with their fits and resolutions.

    A graph that has finished repeats its last partition at resolution 0.
    """
    network = evidence.network
    # Above the resolution nodes / degree, no typical edge holds its ends together.
    resolution = 2 ** np.ceil(np.log2(np.maximum(evidence.nodes**2 / (4 * evidence.effective_edges), 8)))
    partitions, resolutions = [network.singletons()], [4 * resolution]
    fits = [evidence.fit(partitions[0])]
    best_score, stride, past_best = np.zeros(network.num_graphs), *np.ones((2, network.num_graphs))
    is_spent = np.zeros(network.num_graphs, bool)
    while resolution.any():
        labels, is_careful = partitions[-1], (resolution <= _CAREFUL_UP_TO) & (to_the_end | (past_best == 1))
        labels = network.improved(labels, resolution * ~is_careful, _quick(seeds))
        labels = network.improved(labels, resolution * is_careful, _careful(seeds))
        partitions.append(labels)
        fits.append(fit := evidence.fit(labels))
        resolutions.append(resolution)
        score = np.where(fit.is_significant(), fit.score(), 0)
        past_best = np.where(score >= 0.9 * best_score, 1, past_best * stride)
        best_score = np.maximum(best_score, score)
        finished = (resolution <= _COARSEST_RESOLUTION) | (fit.inside > 1 - 1e-12) & (fit.saving == 0)
        if not to_the_end:
            finished |= past_best >= _PATIENCE
            if (is_best := (score > 0) & (score >= 0.999 * best_score) & (fit.modularity > 0.5)).any():
                finished |= is_best & is_stable(Fit.stacked(fits), np.array(resolutions))[-1]  # nothing coarser wins
            # Past the best scale and far below the resolution that they imply, communities only merge by chance.
            is_spent = (score < best_score) & (resolution > 2 * _CAREFUL_UP_TO) & (fit.resolution > 8 * resolution)
        stride = np.where(is_spent, 4, _next_stride(stride, resolution, fit, fits[-2]))
        # While nothing is significant, faint groups need more rounds to form before they would merge.
        stride = np.where((best_score == 0) & (resolution > 0.6) & (resolution < 1.1), 2**0.25, stride)
        resolution = np.where(finished, 0, resolution / stride)
    return partitions, Fit.stacked(fits), np.stack(resolutions)


def _next_stride(stride: Array, resolution: Array, fit: Fit, previous: Fit) -> Array:
    """The factor [graphs] by which the resolution falls next: from √2, up to 4 where nothing is to be found."""
    is_settled = (fit.communities >= 0.99 * previous.communities) & (np.abs(fit.inside - previous.inside) < 1e-3)
    excess = resolution / np.maximum(fit.resolution, 1e-9)  # over what the partition itself implies
    is_fragmented = (excess > 6) & (fit.inside < 0.5)
    # A partition that holds most of the strength may prove stable, which long strides would miss.
    is_fine = ((excess > 3) | (resolution > 1.5 * _CAREFUL_UP_TO)) & (fit.inside < 0.6)
    stride = np.where(is_settled, np.minimum(stride * 2**0.5, 4), 2**0.5)
    stride = np.maximum(stride, np.where(is_fragmented, 4, np.where(is_fine, 2, 1)))
    # Faint groups show only near resolution 1, so no stride leaps over it.
    return np.where(resolution > 0.6, np.minimum(stride, np.maximum(resolution / 2**0.5, 2**0.5)), stride)


def _with_count(network: Network, labels: Array, resolution: Array, count: int, seeds: Iterator[int]) -> Array:
    labels = merged_down(network, labels, count)
    for _ in range(_POLISHING_ROUNDS):
        labels = network.improved(labels, resolution, _careful(seeds, fewest=count))
    return merged_down(network, labels, count)


def _best_fitting(evidence: Evidence, partitions: list[Array]) -> Array:
    saving = np.stack([evidence.fit(labels).saving for labels in partitions])  # [partitions, graphs]
    best = (saving >= (1 - 1e-9) * saving.max(0)).argmax(0)
    return np.choose(best[evidence.network.graph_of_node], partitions)
