"""The graphs of a saved PyG data set, read without running any code from the file."""

import os
import pickle
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch.serialization import add_safe_globals, clear_safe_globals, get_safe_globals

from ...graph import NamedGraph
from ...graph.forms import form_of
from ...graph.notices import COMMAND
from ...io.report import Report

SUFFIXES = (".pt", ".pth")
_WANTED = "a Data, a list of Data or the processed file of an InMemoryDataset"


class SavedDataSet:
    """What `torch.save` made of a `Data` or a list of them, or what `InMemoryDataset.save` wrote."""

    def __init__(self, path: str) -> None:
        from torch_geometric.data import Data

        content = _load(path)
        self._slices: dict[str, torch.Tensor] | None = None
        # After the graphs and their slices, a data set may save its class, and TUDataset its sizes too.
        if isinstance(content, tuple) and len(content) >= 2 and isinstance(content[1], dict | None):
            content, self._slices = content[:2]
            content = Data.from_dict(content) if isinstance(content, dict) else content
        self._graphs = [content] if isinstance(content, Data) else content
        if not isinstance(self._graphs, list | tuple) or not any(isinstance(data, Data) for data in self._graphs):
            raise ValueError(f"the file holds no graphs; it must hold {_WANTED}")

    def __len__(self) -> int:
        if self._slices is None:
            return len(self._graphs)
        if "edge_index" not in self._slices:
            raise ValueError("the data set has no edge_index")
        return len(self._slices["edge_index"]) - 1

    def graph(
        self, index: int, weight: str | int | None, labels: str | None, report: Report, keep_zeros: bool
    ) -> NamedGraph:
        """One graph. `weight` names the attribute to use in place of `edge_weight`, or is "none"."""
        from torch_geometric.data import Data
        from torch_geometric.data.separate import separate

        if self._slices is None:
            data = self._graphs[index]
        else:
            data = separate(Data, self._graphs[0], index, self._slices, decrement=False)
        if not isinstance(data, Data):
            raise ValueError(f"it is a {type(data).__name__}, not a Data")
        if weight not in (None, "none") and weight not in data:
            raise ValueError(f"it has no attribute {weight!r}, only {', '.join(data.keys())}")
        form = form_of(data, None if weight is None else str(weight))
        report.warnings += [notice.worded(COMMAND) for notice in form.notices]
        listing = form.listing
        edge_index, num_nodes = listing.edge_index, listing.num_nodes
        if num_nodes is None:
            num_nodes = int(edge_index.max()) + 1 if edge_index.numel() else 0
        edge_weight = None if listing.weight is None else listing.weight.detach().double()
        if edge_weight is not None and edge_weight.dim() == 2:
            edge_weight = edge_weight.squeeze(1)
        if edge_weight is not None and listing.is_matrix and not keep_zeros:  # a stored 0 is no edge
            edge_index, edge_weight = edge_index[:, edge_weight != 0], edge_weight[edge_weight != 0]
        known: Any = data.get(labels or "")
        is_per_node = getattr(known, "shape", None) in ((num_nodes,), (num_nodes, 1))
        of_nodes = {str(labels): known.flatten().tolist()} if is_per_node else {}
        of_edges = {} if edge_weight is None or weight in (None, "none") else {str(weight): edge_weight.tolist()}
        report.weight_attribute = next(iter(of_edges), None)
        edge_weight = None if weight == "none" else edge_weight
        return NamedGraph(range(num_nodes), edge_index.long(), edge_weight, of_nodes, of_edges)


def _load(path: str) -> Any:
    from torch_geometric.data import Data
    from torch_geometric.data.data import DataEdgeAttr, DataTensorAttr
    from torch_geometric.data.storage import AttrType, GlobalStorage

    from ...transforms.community_data import CommunityData

    # After most transforms a Data holds a cache, a defaultdict keyed by AttrType. A safe load fills only plain dicts.
    cache = (AttrType, (_plain_dict, "collections.defaultdict"))
    needed = (Data, CommunityData, DataEdgeAttr, DataTensorAttr, GlobalStorage, *cache)
    try:
        with _allowing(needed), open(path, "rb") as file:
            # Mapping the file leaves the node features, which are most of it, on disk. Torch maps only UTF-8 names.
            mapped = os.fsencode(path) == path.encode(errors="ignore") and zipfile.is_zipfile(path)
            return torch.load(path if mapped else file, map_location="cpu", weights_only=True, mmap=mapped)
    except (pickle.UnpicklingError, RuntimeError, EOFError, LookupError, UnicodeError) as error:
        if refused := re.search(r"GLOBAL ([\w.]+)", str(error)):
            if re.match(r"torch_geometric\.data\.(hetero_data|storage)\.", refused[1]):
                raise ValueError(
                    "batch jobs take no HeteroData; save its to_homogeneous(), or use the transforms"
                ) from error
            raise ValueError(
                f"the file holds a {refused[1]}, which is not loaded because that could run code; save a list of "
                "plain graphs, as in torch.save([Data(edge_index=g.edge_index, num_nodes=g.num_nodes) for g in "
                "dataset], path)"
            ) from error
        raise ValueError(f"the file is damaged or does not hold {_WANTED}") from error


@contextmanager
def _allowing(needed: Iterable[Any]) -> Iterator[None]:
    """Torch's `safe_globals` could not override PyG's entry for defaultdict, and would drop PyG's others at exit."""
    before = get_safe_globals()
    clear_safe_globals()
    add_safe_globals([*needed, *(entry for entry in before if entry is not defaultdict)])
    try:
        yield
    finally:
        clear_safe_globals()
        add_safe_globals(before)


def _plain_dict(default_factory: Any = None) -> dict[Any, Any]:
    return {}
