"""The molecule sets, each as one graph whose nodes and edges are listed molecule by molecule."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from .common import data_folder

TRAIN, VALIDATE, TEST = range(3)
PEPTIDES_TRAINED_ON = 3000  # of 10,873, drawn once; the other two splits are whole


@dataclass(frozen=True)
class Molecules:
    graphs: list[Data]
    batch: Batch
    first_edge: Tensor  # [graphs + 1], as `batch.ptr` is for the nodes
    split: np.ndarray


@cache
def load(name: str) -> Molecules:
    """ "zinc" or "peptides". Each bond is listed both ways."""
    stored = np.load(data_folder() / "molecules" / f"{name}.npz")
    nodes, bonds, split = stored["num_nodes"].tolist(), stored["num_edges"].tolist(), stored["split"]
    atom, ends, bond = (torch.from_numpy(stored[key].astype(np.int64)) for key in ("atom", "ends", "bond"))
    rows = list(zip(atom.split(nodes), ends.split(bonds), bond.split(bonds), torch.tensor(stored["y"]), strict=True))
    used = np.ones(len(rows), bool)
    if name == "peptides":
        used[np.random.default_rng(0).permutation(np.flatnonzero(split == TRAIN))[PEPTIDES_TRAINED_ON:]] = False
    graphs = [
        Data(x=x, edge_index=torch.cat([pairs.T, pairs.T.flip(0)], 1), edge_attr=kind.repeat(2), y=y[None])
        for x, pairs, kind, y in (rows[place] for place in np.flatnonzero(used))
    ]
    first_edge = torch.tensor([0, *(data.num_edges for data in graphs)]).cumsum(0)
    return Molecules(graphs, Batch.from_data_list(graphs), first_edge, split[used])
