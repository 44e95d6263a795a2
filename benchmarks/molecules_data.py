"""The molecule sets. `benchmarks.fetch` does not make them: they were converted from SMILES with RDKit, from GitHub's

- datamol-io/graphium at 2573628b, ZINC_bench_gnn/, for `molecules/zinc.npz`: 11,888 molecules of ZINC (Irwin et al.),
  without repeats. The target is logP, less the synthetic accessibility, less the largest ring's atoms over 6. This
  resembles the ZINC-12k benchmark but is not it.
- benfinkelshtein/CoGNN at 2494bd77, datasets/peptides-functional/, for `molecules/peptides.npz`: Peptides-func
  (Dwivedi et al., from SATPdb by Singh et al.), with its official split.

A file lists molecule after molecule: `atom` [atoms] and `bond` [bonds] are types from 0, `ends` [bonds, 2] counts from
each molecule's first atom, and `num_nodes`, `num_edges`, `y` [molecules, targets] and `split` describe the molecules.
"""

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
    """The set "zinc" or "peptides". Each bond is listed both ways."""
    if not (file := data_folder() / "molecules" / f"{name}.npz").exists():
        raise SystemExit(f"{file} is missing; benchmarks/molecules_data.py gives its source and its format")
    stored = np.load(file)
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
