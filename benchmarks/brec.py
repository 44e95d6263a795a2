"""How many of BREC's 400 pairs of graphs the sorted encodings tell apart, with no training.

python -m benchmarks.brec
"""

from collections import Counter
from collections.abc import Callable

import networkx as nx
import torch
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import to_dense_adj, to_undirected

from entropyflow_torch.transforms import AddEntropyEncoding, AddEntropyProfile, transform_dataset
from entropyflow_torch.transforms.statistics import STATISTICS

from .common import data_folder, print_table

TOLERANCES = {torch.float64: 1e-9, torch.float32: 1e-4}
HARDER = ("strongly-regular", "four-vertex", "distance-regular")  # the 3-WL test tells none of these apart


def ours(transform: Callable[[Data], Data], name: str = "entropy_encoding") -> Callable[[list[Data]], list[Tensor]]:
    return lambda graphs: [data[name] for data in transform_dataset(graphs, transform)]


def return_chances(data: Data, steps: int = 20) -> Tensor:
    """PyG's `AddRandomWalkPE` in the type of the weights; its own is always float32."""
    step = to_dense_adj(data.edge_index, edge_attr=data.edge_weight, max_num_nodes=data.num_nodes)[0]
    powers = [step := step / step.sum(1, keepdim=True).clamp(min=1)]
    while len(powers) < steps:
        powers.append(powers[-1] @ step)
    return torch.stack([power.diagonal() for power in powers], 1)


ENCODINGS = {
    "Random walks": lambda graphs: list(map(return_chances, graphs)),
    "`AddEntropyProfile`": ours(AddEntropyProfile(), "entropy_profile"),
    "`AddEntropyEncoding`": ours(AddEntropyEncoding()),
    "its walk columns alone": ours(AddEntropyEncoding(columns="walk")),
    "its edge columns alone": ours(AddEntropyEncoding(), "edge_encoding"),
    "with random walks": lambda graphs: [
        torch.cat([data.entropy_encoding, return_chances(data)], 1)
        for data in transform_dataset(graphs, AddEntropyEncoding())
    ],
    "with all statistics and `steps=10`": ours(AddEntropyEncoding(statistics=STATISTICS, steps=10)),
}


def load_pairs() -> tuple[list[str], list[Data]]:
    """The family of each pair, and its graphs: the first, the second, and a relabelled copy of each."""
    families, graphs, generator = [], [], torch.Generator().manual_seed(0)
    for line in (data_folder() / "graph-sets/brec.txt").read_text().splitlines():
        family, *codes = line.split()
        pair = [nx.from_graph6_bytes(code.encode()) for code in codes]
        listed = [(torch.tensor(list(graph.edges)).T, len(graph)) for graph in pair]
        listed += [(torch.randperm(nodes, generator=generator)[edges], nodes) for edges, nodes in listed]
        families.append("harder" if family in HARDER else family)
        graphs += [Data(edge_index=to_undirected(edges), num_nodes=nodes) for edges, nodes in listed]
    return families, graphs


def differ(one: Tensor, other: Tensor) -> bool:
    """Whether any column differs once sorted. Sorting whole rows would let rounding reorder them."""
    limit = TOLERANCES[one.dtype]
    return one.shape != other.shape or not torch.allclose(one.sort(0).values, other.sort(0).values, limit, limit)


def main() -> None:
    families, graphs = load_pairs()
    sizes = Counter(families)
    for dtype, limit in TOLERANCES.items():
        for data in graphs:
            data.edge_weight = torch.ones(data.num_edges, dtype=dtype)
        rows = []
        for method, encode in ENCODINGS.items():
            found = encode(graphs)
            first, second = found[0::4], found[1::4]
            apart = Counter(family for family, *pair in zip(families, first, second, strict=True) if differ(*pair))
            copies = sum(map(differ, first + second, found[2::4] + found[3::4]))
            rows.append([method, *(apart[family] for family in sizes), apart.total(), copies])
        header = ["Method", *(f"{family} ({size})" for family, size in sizes.items()), "All", "Copies told apart"]
        print_table(f"Pairs told apart in {dtype}, at a tolerance of {limit:g}", header, rows)


if __name__ == "__main__":
    main()
