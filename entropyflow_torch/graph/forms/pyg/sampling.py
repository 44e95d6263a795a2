"""A neighbour sampler lists nodes and edges hop by hop, and counts them for `trim_to_layer`."""

from typing import Any

import torch
from torch import Tensor

# What loaders add for the seeds and the hops. Its length may equal the number of edges by chance.
LOADER_NAMES = (
    *("num_sampled_nodes", "num_sampled_edges", "input_id", "seed_time", "root_n_id"),
    *("edge_label_time", "src_index", "dst_pos_index", "dst_neg_index"),
)


def hops_of_edges(data: Any, store: Any, num_edges: int, added: Tensor) -> Tensor | None:
    """The hop [edges + new] of each edge and of those `added` [2, new], or None if the counts do not tell.

    In a batch of samples, hops are numbered on from sample to sample.
    """
    hop = _hop_of_row(store["num_sampled_edges"], added.device)
    if len(hop) != num_edges:
        return None
    if not added.numel():
        return hop
    node_counts = (store if store._key is None else data[store._key[0]]).get("num_sampled_nodes")
    if node_counts is None or len(node_hop := _hop_of_row(node_counts, added.device)) <= added.max():
        return None
    levels = torch.as_tensor(node_counts).numel() // getattr(data, "num_graphs", 1)  # the seeds, and one for each hop
    sample, (source, target) = node_hop[added[0].long()] // levels, node_hop[added.long()] % levels
    # An edge belongs to its target's hop, but must be trimmed no later than its source.
    return torch.cat([hop, sample * (levels - 1) + target.maximum(source - 1).clamp(max=levels - 2)])


def recount(store: Any, hop: Tensor | None) -> None:
    """Count the edges of each `hop` [edges] again. Counts that cannot be true are removed, as PyG's samplers do."""
    old = store.pop("num_sampled_edges")
    if hop is not None and (hop.diff() >= 0).all():
        shape = torch.as_tensor(old).shape
        counts = torch.bincount(hop, minlength=shape.numel()).view(shape)
        store["num_sampled_edges"] = counts.to(old.device) if isinstance(old, Tensor) else counts.tolist()


def _hop_of_row(counts: Any, device: torch.device) -> Tensor:
    return torch.repeat_interleave(torch.as_tensor(counts, dtype=torch.long, device=device).flatten())
