"""Hierarchies: average linkage on a sparse graph, and SciPy's format for them."""

import numpy as np
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..graph import Graph
from ..native.compiled import compiled
from ..surgery.merges import Merges
from .network import Network
from .steps import Array


def merged_down(network: Network, labels: Array, count: int) -> Array:
    """`labels` [nodes] with the closest linked communities merged, until each graph has `count` or no link."""
    community = labels + network.offset
    kept, absorbed, _ = _merge_clusters(network, community)
    surplus = network.per_graph(np.bincount(community, minlength=len(labels)) > 0) - count  # [graphs]
    order = np.argsort(network.graph_of_node[kept], kind="stable")
    graph = network.graph_of_node[kept[order]]
    taken = order[np.arange(len(order)) - np.searchsorted(graph, graph) < surplus[graph]]
    links = coo_array((np.ones(len(taken)), (kept[taken], absorbed[taken])), shape=(len(labels), len(labels)))
    component = connected_components(links, directed=False)[1]
    return (component[community] - component[network.offset]).astype(np.int32)


def refined_linkage(network: Network, labels: Array) -> Array:
    """Merges inside the communities of `labels` [nodes] at heights below 1, and between them from 1 to 2."""
    nodes = np.arange(len(labels))
    inner_kept, inner_absorbed, inner = _merge_clusters(network, nodes, within=labels)
    # The one node of each community that nothing absorbed stands for it from here on.
    leaders = np.setdiff1d(nodes, inner_absorbed)
    kept, absorbed, outer = _merge_clusters(network, leaders[np.argsort(labels[leaders])][labels])
    height = np.concatenate([np.minimum(1 / (1 + inner), 1 - 1e-9), 1 + np.maximum(1 / (1 + outer), 1e-9)])
    return _linkage(len(labels), np.r_[inner_kept, kept], np.r_[inner_absorbed, absorbed], height, top=2)


def surgery_linkage(flowed: Graph) -> Array:
    """Single linkage, with the flowed weights as heights."""
    merges = Merges.of(flowed)
    absorbed = (merges.joined < len(merges.weight)).nonzero().squeeze(1)
    absorbed = absorbed[merges.joined[absorbed].argsort()]
    height, order = merges.weight[merges.joined[absorbed]].double().sort(stable=True)
    ends = torch.stack([merges.parent[absorbed], absorbed])[:, order].cpu().numpy()
    top = 2 * merges.weight.max().item() or 1
    return _linkage(flowed.num_nodes, ends[0], ends[1], height.cpu().numpy(), top)


def _linkage(num_nodes: int, kept: Array, absorbed: Array, height: Array, top: float) -> Array:
    """SciPy's matrix [nodes - 1, 4] from merges in order. What they leave apart joins at the height `top`."""
    roots = np.setdiff1d(np.arange(num_nodes), absorbed).tolist()
    merges = [*zip(kept.tolist(), absorbed.tolist(), height.tolist(), strict=True)]
    # Pairing off keeps the tree shallow; SciPy draws it by recursion.
    while len(roots) > 1:
        merges += [(one, other, top) for one, other in zip(roots[::2], roots[1::2], strict=False)]
        roots = roots[::2]
    cluster, size, rows = list(range(num_nodes)), [1] * num_nodes, []
    for number, (one, other, level) in enumerate(merges, num_nodes):
        size[one] += size[other]
        rows.append((*sorted((cluster[one], cluster[other])), level, size[one]))
        cluster[one] = number
    return np.array(rows, dtype=float).reshape(-1, 4)


def _merge_clusters(network: Network, cluster: Array, within: Array | None = None) -> tuple[Array, Array, Array]:
    """All merges of linked clusters, closest first: the one kept, the one absorbed, and their closeness.

    Closeness is the flowed strength between two clusters over what chance would give, which is the resolution below
    which merging them raises modularity (Bonald, Charpentier, Galland and Hollocou, 2018). `cluster` [nodes]
    names each node's cluster by a node of its graph. With `within` [nodes], merges stay within its groups.
    """
    count, (source, target) = len(cluster), network.arcs()
    counts = cluster[source] != cluster[target]
    if within is not None:
        counts &= within[source] == within[target]
    ends = cluster[source[counts]], cluster[target[counts]]
    links = coo_array((network.flowed[counts], ends), shape=(count, count)).tocsr()
    volume = np.bincount(cluster, network.flowed_volume, count).astype(float)
    rows = links.indptr.astype(np.int64), links.indices.astype(np.int64), links.data
    kept, absorbed, closeness = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    merges = _follow_chains(rows, volume, kept, absorbed, closeness)
    closeness = closeness[:merges] * network.per_graph(network.flowed_volume)[network.graph_of_node[kept[:merges]]]
    order = np.argsort(-closeness, kind="stable")
    return kept[order], absorbed[order], closeness[order]


@compiled
def _follow_chains(
    rows: tuple[Array, Array, Array], volume: Array, kept: Array, absorbed: Array, closeness: Array
) -> int:
    """Average linkage by nearest-neighbour chains. Each cluster keeps its arcs in a linked list."""
    start, neighbour, weight = rows
    count = len(volume)
    # Entry `count + arc` of `following` is an arc's successor; entry `node` is the head of a node's list.
    following, last = np.arange(1, count + len(neighbour) + 1), np.arange(count)
    for node in range(count):
        following[node] = count + start[node]
        if start[node + 1] > start[node]:
            last[node] = count + start[node + 1] - 1
        following[last[node]] = -1
    owner, chain, arc_to, formed = np.arange(count), np.arange(count), np.full(count, -1), np.full(count, np.inf)
    merges = 0
    for origin in range(count):
        chain[0], length = origin, int(owner[origin] == origin)
        while length:
            node = chain[length - 1]
            previous = node
            while following[previous] >= 0:
                entry = following[previous]
                other = neighbour[entry - count]
                while owner[other] != other:
                    owner[other] = owner[owner[other]]
                    other = owner[other]
                if other != node and arc_to[other] < 0:
                    neighbour[entry - count], arc_to[other], previous = other, entry - count, entry
                    continue
                if other != node:
                    weight[arc_to[other]] += weight[entry - count]
                following[previous] = following[entry]
            last[node] = previous
            behind = chain[length - 2] if length > 1 else -1
            best, best_value = -1, 0.0
            entry = following[node]
            while entry >= 0:
                other = neighbour[entry - count]
                # Favouring the way back ends the chain at a tie, whatever the rounding.
                value = weight[entry - count] / volume[other] * (1 + 1e-9 * (other == behind))
                if value > best_value:
                    best, best_value = other, value
                arc_to[other] = -1
                entry = following[entry]
            if best < 0:
                break
            if best != behind:
                chain[length] = best
                length += 1
                continue
            formed[best] = min(best_value / volume[node], formed[best], formed[node])
            kept[merges], absorbed[merges], closeness[merges] = best, node, formed[best]
            following[last[best]], last[best] = following[node], last[node]
            owner[node] = best
            volume[best] += volume[node]
            merges += 1
            length = max(length - 2, 1)  # left in the chain, the merged cluster could lead back into it
    return merges
