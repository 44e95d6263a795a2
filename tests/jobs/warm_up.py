"""Imported by the server from which test processes fork, so that they need not each load what this does."""

from importlib import import_module

import torch

import entropyflow_torch as ef
from entropyflow_torch.graph.source import read
from entropyflow_torch.jobs.sharing import share_edges

from .helpers import clustered_graph

for module in ("entropyflow_torch.jobs.batch", "entropyflow_torch.transforms", "pandas", "pytest"):
    import_module(module)
torch.set_num_threads(1)
edges, _ = clustered_graph()
share_edges(read(edges).graph, None, 2)
ef.detect_communities(edges)
