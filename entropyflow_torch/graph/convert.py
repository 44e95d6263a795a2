"""Check the caller's edges, and merge them into a `Graph`."""

import math
import sys
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from ..options import check_count
from .distinct import distinct_edges
from .groups import group_max, group_sizes
from .listing import Listing
from .model import Graph
from .notices import Notice

Device = torch.device | str | int | None

MAX_NODES = 2**31 - 1  # the engines index nodes with 32 bits
_FLOATING_TYPES = (torch.float16, torch.bfloat16, torch.float32, torch.float64)


def __getattr__(name: str) -> Any:
    if name != "GraphInput":  # which older pickles of results hold
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .source import Source

    return Source


def merge(
    listing: Listing,
    weights_are: str,
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
) -> tuple[Graph, Listing, Tensor, torch.dtype, Tensor | None, bool, list[Notice]]:
    """The fields of a `Source`, from `graph` to `notices`."""
    listing = _checked_nodes(_moved(listing, device), num_nodes)
    index, weight, nodes, was_zero = listing.edge_index, listing.weight, listing.num_nodes or 0, None
    if weight is not None:
        typed = listing.typed and weight.is_floating_point()
        weight, was_zero = _check_weights(listing, weight, weights_are)
        listing = replace(listing, weight=weight, typed=typed)
    if (distinct := distinct_edges(index, nodes, None if weight is None or was_zero is None else weight == 0)) is None:
        raise _out_of_range(index, nodes)
    edge_index, edge_of_listing, has_loops = distinct
    if dtype is not None and dtype not in _FLOATING_TYPES:
        raise ValueError(f"dtype must be a floating type such as torch.float32 or torch.float64; got {dtype!r}")
    if weight is None:
        merged, dtype, notices = None, dtype or torch.float32, list[Notice]()
    else:
        merged, dtype, notices = _merge_weights(listing, weight, edge_index, edge_of_listing, dtype)
    notices += added_lengths(listing, edge_of_listing, edge_index.size(1)) if weights_are == "distance" else []
    working_type = torch.float64 if dtype == torch.float64 else torch.float32
    merged = index.new_ones(edge_index.size(1), dtype=working_type) if merged is None else merged.to(working_type)
    graph = Graph(nodes, edge_index, merged, listing.batch, listing.num_graphs)
    return graph, listing, edge_of_listing, dtype, was_zero, has_loops, notices


def added_lengths(listing: Listing, edge_of_listing: Tensor, edges: int) -> list[Notice]:
    """Repeats add up, which suits strengths: a second road would move two towns apart."""
    source, target = listing.edge_index
    if listing.weight is None:
        return []
    repeated = int((group_sizes(2 * edge_of_listing + (source > target), 2 * edges + 2)[:-2] > 1).sum())
    text = f"the lengths of {repeated} repeated edge(s) were added up; to take the shortest, list each edge once"
    return [Notice("averaged weights", text)] if repeated else []


def checked_lengths(listing: Listing, values: Tensor, name: str, was_zero: Tensor | None, any_sign: bool) -> Tensor:
    """`values` [listings] beside the listing. If positive but for zeros that `was_zero` explains, those are raised."""
    lengths = _one_per_listing(listing, values.to(listing.edge_index.device), name)
    excused = None if was_zero is None else was_zero & (lengths == 0)
    if not any_sign:
        _check_positive(listing, lengths, name, excused)
    elif not _is_usable(lengths if excused is None else lengths.masked_fill(excused, 1)):
        if not (is_finite := lengths.isfinite()).all():
            position = int(is_finite.byte().argmin())
            raise ValueError(f"{name} is not finite in {lengths.dtype} on edge {position} {listing.ends(position)}")
        return lengths
    return lengths if excused is None else _without_zero_distances(listing, lengths)


def resolve_device(device: torch.device | str | int) -> torch.device:
    """`device` as a `torch.device`, or an error that says why it cannot be used."""
    try:
        resolved = torch.device("cuda", device) if isinstance(device, int) else torch.device(device)
    except (RuntimeError, TypeError):
        resolved = None
    if resolved is None or resolved.type not in ("cpu", "cuda"):
        raise ValueError(f"device must be 'cpu', 'cuda' or 'cuda:N'; got {device!r}")
    if resolved.type == "cuda" and (resolved.index or 0) >= torch.cuda.device_count():
        built = torch.backends.cuda.is_built()
        cause = (
            f"PyTorch sees {torch.cuda.device_count()} CUDA devices" if built else "this PyTorch has no CUDA support"
        )
        raise ValueError(f"device {str(resolved)!r} is not available: {cause}; use device='cpu'")
    return resolved


def _moved(listing: Listing, device: Device) -> Listing:
    """Tensors move before anything is computed on them, since MPS has no float64."""
    target = listing.edge_index.device if device is None else resolve_device(device)
    if target.type not in ("cpu", "cuda"):
        raise ValueError(f"the graph is on {str(target)!r}, but only 'cpu' and 'cuda' are supported; pass device='cpu'")
    if device is None and listing.weight is None and listing.batch is None:
        return listing
    weight, batch = (None if values is None else values.to(target) for values in (listing.weight, listing.batch))
    return replace(listing, edge_index=listing.edge_index.to(target), weight=weight, batch=batch)


def _checked_nodes(listing: Listing, num_nodes: int | None) -> Listing:
    """The listing with its number of nodes, and with their positions as int64."""
    index, own_count = listing.edge_index, listing.num_nodes
    whole = not (index.is_floating_point() or index.is_complex() or index.dtype == torch.bool)
    if index.dim() != 2 or index.size(0) != 2 or not (whole or index.numel() == 0):
        raise ValueError(
            f"edge_index must hold integers in shape [2, edges]; got {index.dtype} in shape {list(index.shape)}. "
            "Transpose a list of pairs, and pass an adjacency matrix in sparse form"
        )
    if num_nodes is not None:
        check_count("num_nodes", num_nodes, 0)
        if own_count not in (None, num_nodes):
            raise ValueError(f"num_nodes is {num_nodes}, but the graph has {own_count} nodes")
    if own_count is None or index.dtype != torch.int64:
        index, num_nodes = index.long(), own_count if num_nodes is None else num_nodes
        num_nodes = (max(int(index.max()) + 1, 0) if index.numel() else 0) if num_nodes is None else int(num_nodes)
        listing = replace(listing, edge_index=index, num_nodes=num_nodes)
    if (nodes := listing.num_nodes or 0) > MAX_NODES:
        raise ValueError(f"node indices imply {nodes} nodes, over the limit of {MAX_NODES}; number them from 0")
    return listing


def _out_of_range(index: Tensor, num_nodes: int) -> ValueError:
    position = int(((index < 0) | (index >= num_nodes)).any(0).nonzero()[0])
    ends = tuple(index[:, position].tolist())
    return ValueError(f"edge {position} {ends} has a node index out of range for {num_nodes} nodes")


def _is_usable(weight: Tensor) -> bool:
    if weight.numel() == 0:
        return True
    lowest, highest = torch.stack(torch.aminmax(weight.detach())).tolist()
    return lowest > 0 and highest < math.inf


def _is_unusable(weight: Tensor) -> Tensor:
    return ~((weight > 0) & (weight < math.inf))


def _check_weights(listing: Listing, weight: Tensor, weights_are: str) -> tuple[Tensor, Tensor | None]:
    """The weights [listings] to merge, and which of them were 0, if any."""
    weight = _one_per_listing(listing, weight, "edge_weight")
    if _is_usable(weight):
        return weight, None
    if ((listing.edge_index < 0) | (listing.edge_index >= (listing.num_nodes or 0))).any():
        raise _out_of_range(listing.edge_index, listing.num_nodes or 0)
    was_zero = weight == 0
    _check_positive(listing, weight, "edge_weight", was_zero & (listing.is_matrix or weights_are == "distance"))
    return _without_zero_distances(listing, weight) if weights_are == "distance" else weight, was_zero


def _without_zero_distances(listing: Listing, distance: Tensor) -> Tensor:
    """`distance` [listings], where a 0 between two nodes becomes the least of the others in its graph, or else 1."""
    source, target = listing.edge_index
    graph = torch.zeros_like(source) if listing.batch is None else listing.batch[source]  # [listings]
    is_apart = (distance > 0) & (source != target)
    least = -group_max(-distance.where(is_apart, math.inf), graph, listing.num_graphs)
    return torch.where((distance == 0) & (source != target), least.masked_fill(least == math.inf, 1)[graph], distance)


def _one_per_listing(listing: Listing, weight: Tensor, name: str) -> Tensor:
    count = listing.edge_index.size(1)
    if weight.shape == (count, 1):
        weight = weight.squeeze(1)
    if weight.shape != (count,) or weight.is_complex():
        raise ValueError(
            f"{name} must hold one real number for each of the {count} edges; "
            f"got {weight.dtype} in shape {list(weight.shape)}"
        )
    return weight if weight.is_floating_point() else weight.double()


def _check_positive(listing: Listing, weight: Tensor, name: str, excused: Tensor | None = None) -> Tensor:
    if not _is_usable(judged := weight if excused is None else weight.masked_fill(excused, 1)):
        position = int(_is_unusable(judged).nonzero()[0])
        is_signed = listing.is_matrix and weight[position] < 0
        ways = "; pass abs(matrix) to take the size of negative entries, or set them to 0" if is_signed else ""
        raise ValueError(
            f"edge {position} {listing.ends(position)} has weight {weight[position].item():g}; "
            f"{name} must be positive and finite{ways}"
        )
    return weight


def _merge_weights(
    listing: Listing, weight: Tensor, edge_index: Tensor, edge_of_listing: Tensor, dtype: torch.dtype | None
) -> tuple[Tensor, torch.dtype, list[Notice]]:
    """Add the listings of each direction and average the directions that occur, in float64. Choose a type."""
    source, target = listing.edge_index
    slot = 2 * edge_of_listing + (source > target)  # [listings], one for each direction of each edge
    upward, downward = _repeatable_sums(weight.double(), slot, 2 * edge_index.size(1)).view(-1, 2).unbind(1)
    both = (upward > 0) & (downward > 0)
    differ = both & ((upward - downward).abs() > 1e-6 * upward)
    merged = torch.where(both, upward + (downward - upward) / 2, upward + downward)
    dtype = dtype or (weight.dtype if listing.typed else None)
    unusable = _is_unusable(merged.to(dtype or torch.float32))
    num_unusable, num_differing = torch.stack([unusable, differ]).sum(1).tolist()
    if num_unusable and (dtype is not None or (unusable := _is_unusable(merged)).any()):
        edge = int(unusable.nonzero()[0])
        raise ValueError(
            f"edge {listing.ends(edge, edge_index)} has weight {merged[edge].item():g}, "
            f"which {dtype or torch.float64} cannot hold; rescale the weights or pass dtype=torch.float64"
        )
    dtype = dtype or (torch.float64 if num_unusable else torch.float32)
    if not num_differing:
        return merged, dtype, []
    facts = torch.stack([*edge_index.double(), upward, downward]).index_select(1, differ.byte().argmax(0, True))
    x, y, up, down = facts.flatten().tolist()
    ends = listing.ends(0, torch.tensor([[int(x)], [int(y)]], device="cpu"))
    text = (
        f"the two directions of {num_differing} edge(s) differ in weight and were averaged; the first is "
        f"{ends} with {up:g} and {down:g}"
    )
    return merged, dtype, [Notice("averaged weights", text)]


def _repeatable_sums(values: Tensor, slot: Tensor, num_slots: int) -> Tensor:
    """The sum of `values` in each of the first slots [slots], in the order given, as checkpoints need the same bits."""
    if values.is_cpu or sys.platform == "win32":  # where some CUDA builds of torch have no `segment_reduce`
        return values.cpu().new_zeros(num_slots + 2).index_add(0, slot.cpu(), values.cpu())[:-2].to(values.device)
    # On CUDA `index_add` takes any order, but one thread adds up a segment of a matrix from its start.
    lengths, column = group_sizes(slot, num_slots + 2)[:-2], values[slot.argsort(stable=True)].unsqueeze(1)
    return torch.segment_reduce(column, "sum", lengths=lengths, unsafe=True).squeeze(1)
