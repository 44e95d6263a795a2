"""A GINE and a GPS that read an encoding of nodes and edges, trained leanly enough for one core."""

from typing import NamedTuple

import numba
import numpy as np
import torch
from sklearn.metrics import average_precision_score
from torch import Tensor, nn

from .molecules_data import TEST, TRAIN, VALIDATE, Molecules

ATOM_TYPES, BOND_TYPES = 18, 3


class Part(NamedTuple):
    """Some molecules. Features are the one-hot types, followed by the standardised encoding."""

    of_nodes: Tensor
    of_edges: Tensor
    edge_index: np.ndarray
    graph: Tensor  # [nodes]
    place: Tensor  # [nodes], within the graph


@numba.njit(fastmath=True)
def _sum_messages(h, e, tails, heads):
    total = h.copy()
    for edge in range(len(tails)):
        sent, along, received = h[tails[edge]], e[edge], total[heads[edge]]
        for channel in range(len(sent)):
            received[channel] += max(sent[channel] + along[channel], np.float32(0))
    return total


@numba.njit(fastmath=True)
def _message_gradients(h, e, tails, heads, of_total):
    of_h, of_e = of_total.copy(), np.empty_like(e)
    for edge in range(len(tails)):
        sent, along, back, of_sent, of_along = (
            h[tails[edge]],
            e[edge],
            of_total[heads[edge]],
            of_h[tails[edge]],
            of_e[edge],
        )
        for channel in range(len(sent)):
            of_along[channel] = back[channel] * np.float32(sent[channel] + along[channel] > 0)
        for channel in range(len(sent)):
            of_sent[channel] += of_along[channel]
    return of_h, of_e


class SumMessages(torch.autograd.Function):
    """GINE's h + Σ relu(h[neighbour] + e) in one pass, since torch's scatters would take most of the time."""

    @staticmethod
    def forward(ctx, h, e, edge_index):
        ctx.inputs = h.detach().numpy(), e.detach().numpy(), *edge_index
        return torch.from_numpy(_sum_messages(*ctx.inputs))

    @staticmethod
    def backward(ctx, of_total):
        return *map(torch.from_numpy, _message_gradients(*ctx.inputs, of_total.contiguous().numpy())), None


def _perceptron(width: int, hidden: int, out: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(width, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, out))


class GINELayer(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.update = nn.Sequential(_perceptron(width, width, width), nn.BatchNorm1d(width), nn.ReLU(inplace=True))

    def forward(self, h: Tensor, e: Tensor, part: Part) -> Tensor:
        return h + self.update(SumMessages.apply(h, e, part.edge_index))


class GPSLayer(nn.Module):
    """A GINE layer beside attention over each molecule's atoms, then a perceptron (Rampášek et al. 2022)."""

    heads = 2

    def __init__(self, width: int) -> None:
        super().__init__()
        self.local, self.feed = GINELayer(width), _perceptron(width, 2 * width, width)
        self.project, self.mix = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in range(2))

    def forward(self, h: Tensor, e: Tensor, part: Part) -> Tensor:
        graphs, longest, width = int(part.graph[-1]) + 1, int(part.place.max()) + 1, h.size(1)
        slot = part.graph * longest + part.place
        padded = h.new_zeros(graphs * longest, 3 * width).index_copy_(0, slot, self.project(h))
        present = h.new_full((graphs * longest,), -torch.inf).index_fill_(0, slot, 0).view(graphs, 1, 1, longest)
        query, key, value = padded.view(graphs, longest, 3, self.heads, -1).permute(2, 0, 3, 1, 4)
        seen = nn.functional.scaled_dot_product_attention(query, key, value, present).transpose(1, 2)
        h = self.norms[0](self.local(h, e, part) + self.mix(seen.reshape(-1, width).index_select(0, slot)))
        return self.norms[1](h + self.feed(h))


MODELS = {"GINE": (GINELayer, 64, 4), "GPS": (GPSLayer, 32, 3)}  # the layer, its width, and how many


class Model(nn.Module):
    def __init__(self, kind: str, node_columns: int, edge_columns: int, targets: int, mean_size: float) -> None:
        super().__init__()
        layer, width, depth = MODELS[kind]
        self.of_nodes, self.of_edges = nn.Linear(node_columns, width), nn.Linear(edge_columns, width)
        nn.init.normal_(self.of_nodes.weight[:, :ATOM_TYPES])  # as embeddings start
        nn.init.normal_(self.of_edges.weight[:, :BOND_TYPES])
        self.layers = nn.ModuleList(layer(width) for _ in range(depth))
        self.head, self.mean_size = _perceptron(width, width, targets), mean_size

    def forward(self, part: Part) -> Tensor:
        h, e = self.of_nodes(part.of_nodes), self.of_edges(part.of_edges)
        for layer in self.layers:
            h = layer(h, e, part)
        pooled = h.new_zeros(int(part.graph[-1]) + 1, h.size(1)).index_add_(0, part.graph, h)
        return self.head(pooled / self.mean_size)


def _features(kinds: Tensor, count: int, columns: Tensor | None, trains: Tensor) -> Tensor:
    one_hot = torch.eye(count)[kinds]
    if columns is None:
        return one_hot
    deviation, mean = torch.std_mean(columns[trains].float(), 0)
    return torch.cat([one_hot, (columns.float() - mean) / deviation.where(deviation > 1e-4, torch.inf)], 1)


def _ranges(first: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of the `chosen` graphs, the place in `chosen` of each row's graph, and how far each graph moves."""
    sizes = first[chosen + 1] - first[chosen]
    owner, shift = np.repeat(np.arange(len(chosen)), sizes), first[chosen] - (sizes.cumsum() - sizes)
    return np.arange(len(owner)) + shift[owner], owner, shift


def train(
    data: Molecules, encoding: tuple[Tensor | None, Tensor | None], kind: str, seed: int, epochs: int, batch_size: int
) -> list[float]:
    """The validation and the test score after the last epoch: mean absolute error, or average precision of labels."""
    batch, trains = data.batch, torch.from_numpy(data.split == TRAIN)[data.batch.batch]
    of_nodes = _features(batch.x, ATOM_TYPES, encoding[0], trains)
    of_edges = _features(batch.edge_attr, BOND_TYPES, encoding[1], trains[batch.edge_index[0]])
    first_node, first_edge, ends, y = batch.ptr.numpy(), data.first_edge.numpy(), batch.edge_index.numpy(), batch.y

    def predict(chosen: np.ndarray) -> Tensor:
        (nodes, graph, shift), (edges, owner, _) = _ranges(first_node, chosen), _ranges(first_edge, chosen)
        rows = of_nodes.index_select(0, torch.from_numpy(nodes)), of_edges.index_select(0, torch.from_numpy(edges))
        places = torch.from_numpy(graph), torch.from_numpy(nodes - first_node[chosen][graph])
        return model(Part(*rows, ends.take(edges, 1) - shift[owner], *places))

    def score(split: int) -> float:
        chosen = np.flatnonzero(data.split == split)
        found = torch.cat([predict(part) for part in np.array_split(chosen, len(chosen) // batch_size)])
        return float(average_precision_score(y[chosen], found) if labelled else (found - y[chosen]).abs().mean())

    torch.manual_seed(seed)
    labelled, training, rng = y.size(1) > 1, np.flatnonzero(data.split == TRAIN), np.random.default_rng(seed)
    loss = nn.functional.binary_cross_entropy_with_logits if labelled else nn.functional.l1_loss
    model = Model(kind, of_nodes.size(1), of_edges.size(1), y.size(1), batch.num_nodes / len(y))
    optimiser, steps = torch.optim.AdamW(model.parameters(), fused=True), len(training) // batch_size
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.004, total_steps=epochs * steps)
    for _ in range(epochs):
        for chosen in np.array_split(rng.permutation(training), steps):
            optimiser.zero_grad()
            loss(predict(chosen), y[chosen]).backward()
            optimiser.step()
            schedule.step()
    model.eval()
    with torch.no_grad():
        return [score(VALIDATE), score(TEST)]
