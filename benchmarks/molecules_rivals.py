"""Other encodings of one molecule. Each gives columns for the nodes, and for the edges as they are listed."""

from functools import cache

import igraph
import numpy as np
import ot
import torch
from torch import Tensor
from torch_geometric.data import Data

from entropyflow_torch.transforms.statistics import node_statistics


def _adjacency(data: Data) -> Tensor:
    return torch.zeros(data.num_nodes, data.num_nodes).index_put_(tuple(data.edge_index), torch.ones(()))


def random_walks(data: Data, steps: int = 32) -> tuple[Tensor, Tensor]:
    """The chance to be back after each step, as in `AddRandomWalkPE`, and to be at an edge's other end."""
    adjacency = _adjacency(data)
    powers = [adjacency / adjacency.sum(1, keepdim=True).clamp(min=1)]
    sparse = powers[0].to_sparse()
    for _ in range(steps - 1):
        powers.append(sparse @ powers[-1])
    chances = torch.stack(powers)
    return chances.diagonal(0, 1, 2).T.clone(), chances[:, data.edge_index[0], data.edge_index[1]].T


def laplacian_vectors(data: Data, count: int = 16) -> tuple[Tensor, Tensor]:
    """As in `AddLaplacianEigenvectorPE`, with zeros where a graph has too few. An edge gets its ends' difference."""
    adjacency = _adjacency(data)
    scale = adjacency.sum(1).clamp(min=1).rsqrt()
    vectors = torch.linalg.eigh(-scale[:, None] * adjacency * scale).eigenvectors[:, 1 : count + 1]
    vectors = torch.nn.functional.pad(vectors, (0, count - vectors.size(1))) * torch.randn(count).sign()
    return vectors, (vectors[data.edge_index[0]] - vectors[data.edge_index[1]]).abs()


def ring_counts(data: Data, largest: int = 18) -> tuple[Tensor, Tensor]:
    """The simple cycles of each size from 3 through a node or an edge."""
    bonds = data.edge_index[:, : data.num_edges // 2].T.tolist()
    of_bonds = np.zeros((len(bonds), largest - 2), np.float32)
    for ring in igraph.Graph(data.num_nodes, bonds).simple_cycles(max=largest, output="epath"):
        of_bonds[list(ring), len(ring) - 3] += 1
    of_edges = torch.from_numpy(of_bonds).repeat(2, 1)
    return torch.zeros(data.num_nodes, largest - 2).index_add_(0, data.edge_index[0], of_edges) / 2, of_edges


@cache  # molecules repeat a few neighbourhoods
def _curvature(hops: bytes, rows: int, alpha: float) -> float:
    cost = np.frombuffer(hops).reshape(rows, -1).copy()
    masses = (np.array([alpha] + [(1 - alpha) / (size - 1)] * (size - 1)) for size in cost.shape)
    return 1 - ot.emd2(*masses, cost)


def ricci_profile(data: Data, alphas: tuple[float, ...] = (0.5, 0.0)) -> tuple[Tensor, Tensor]:
    """Ollivier's curvature of each edge at each alpha, and its five statistics at each node."""
    bonds = data.edge_index[:, : data.num_edges // 2]
    graph = igraph.Graph(data.num_nodes, bonds.T.tolist())
    hops, around = np.array(graph.distances(), float), graph.neighborhood()
    costs = [hops.take(around[x], 0).take(around[y], 1) for x, y in bonds.T.tolist()]
    values = torch.tensor([[_curvature(cost.tobytes(), len(cost), alpha) for cost in costs] for alpha in alphas])
    return torch.cat([node_statistics(bonds, row, data.num_nodes) for row in values], 1).float(), values.T.repeat(2, 1)
