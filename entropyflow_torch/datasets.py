"""The graphs of the paper's experiments, by name."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import torch

from .graph import NamedGraph
from .io.atomic import StrPath
from .io.download import DownloadError, fetch
from .io.labels import sole_circles
from .io.reading import read_graph

Name = Literal["karate", "karate-ricci", "football", "football-ricci", "facebook", "facebook-ricci"]
NAMES = get_args(Name)
LABELS = "group"  # the node attribute that holds a data set's known groups

_HOST = "https://raw.githubusercontent.com"
_RICCI_SAMPLES = "saibalmars/RicciFlow-SampleGraphs/61f9c2c48d0de368369e232da959c4f996122e3a"
_FACEBOOK = "lucashu1/link-prediction/257604029069ba7baf6692e3839aa863bef22b06/facebook"


@dataclass(frozen=True)
class _File:
    name: str
    online_folder: str | None = None
    sha256: str = ""


_FILES = {
    "karate": _File(
        "karate_club_rf_sinkhorn_e2_20.gexf",
        _RICCI_SAMPLES,
        "02f48f861910efa7c5056a85a45ce2245b80f92ba5295643c92509c81a020931",
    ),
    "football": _File(
        "football_rf_sinkhorn_e2_20.gexf",
        _RICCI_SAMPLES,
        "562a3c7cfb92e3664932e77b2bbbeab8f4cd395332d6e8d6103d8b3739f75cd4",
    ),
    "friends": _File("1684.edges", _FACEBOOK, "fc1470f00f88f74f521be91c5a68e1e93c0301b704639206e5f308ba072ef39e"),
    "circles": _File("1684.circles", _FACEBOOK, "5e7728a02dd0021d1756c6c198ee74d1edf441c2b81a4203825f296c7b128fc8"),
    "stand-in": _File("facebook_1684_ricci.edges"),
}


class DatasetUnavailable(OSError):
    """A data set is not at hand and could not be downloaded."""


def load(name: Name, data_folder: StrPath | None = None) -> NamedGraph:
    """The data set `name`, with its known groups in the node attribute "group".

    "karate", "football" and "facebook" are unweighted. With "-ricci" their weights are lengths, from 20
    steps of Ollivier-Ricci flow: the paper's own input for the first two, and a stand-in for Facebook.

    Args:
        name: "karate" is built in. The files of the others come from `data_folder`, or else are downloaded once.
        data_folder: The default is the environment variable ENTROPYFLOW_DATA.

    Raises:
        DatasetUnavailable: If its files are not at hand and cannot be downloaded.
        ValueError: If no data set has that name.

    Examples:
        >>> load("karate")
        NamedGraph(nodes=34, edges=78, weighted=False)
    """
    if name not in NAMES:
        raise ValueError(f"the data set must be one of {', '.join(NAMES)}; got {name!r}")
    if name == "karate":
        return _karate()
    folder = data_folder or os.environ.get("ENTROPYFLOW_DATA")
    network, _, ricci = name.partition("-")
    if network == "facebook":
        stand_in = _locate(_FILES["stand-in"], folder) if ricci else None
        return _facebook(_locate(_FILES["friends"], folder), _locate(_FILES["circles"], folder), stand_in)
    graph = read_graph(_locate(_FILES[network], folder))
    groups = graph.node_attributes["club" if network == "karate" else "value"]
    if ricci:
        return replace(graph, node_attributes={**graph.node_attributes, LABELS: groups})
    return _plain_graph(graph.node_names, graph.edge_index, {"value": groups, LABELS: groups})


def _locate(file: _File, folder: StrPath | None) -> Path:
    if folder:
        root = Path(folder).expanduser()
        if not root.is_dir():
            raise DatasetUnavailable(f"the data folder {root} does not exist; see ENTROPYFLOW_DATA")
        for path in (root / "paper" / file.name, root / file.name):
            if path.is_file():
                return path
    advice = f"put {file.name} in {folder or 'a folder and set ENTROPYFLOW_DATA to it'}"
    if file.online_folder is None:
        raise DatasetUnavailable(f"the stand-in weights are not published for download; {advice}")
    try:
        return fetch(f"{_HOST}/{file.online_folder}/{file.name}", file.sha256)
    except DownloadError as error:
        raise DatasetUnavailable(f"{error}; {advice}") from None


def _plain_graph(names: Sequence[Any], edge_index: torch.Tensor, attributes: Mapping[str, Sequence[Any]]) -> NamedGraph:
    summary = f"{len(names):,} nodes, {edge_index.size(1):,} edges, unweighted"
    return NamedGraph(names, edge_index, None, attributes, {}, summary)


def _karate() -> NamedGraph:
    import networkx

    club = networkx.karate_club_graph()
    sides = [side for _, side in club.nodes(data="club")]
    edge_index = torch.tensor(list(club.edges)).T.contiguous()
    return _plain_graph([str(node) for node in club], edge_index, {"club": sides, LABELS: sides})


def _facebook(friends: Path, circles: Path, stand_in: Path | None) -> NamedGraph:
    """The largest component, in order of the ids. A node has a group if it is in exactly one circle."""
    from scipy.sparse import coo_array, csgraph

    whole = read_graph(friends)
    pairs = np.unique(np.sort(whole.edge_index.numpy(), axis=0), axis=1)  # [2, edges]; the file lists both ways
    adjacency = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(whole.num_nodes,) * 2)
    _, component = csgraph.connected_components(adjacency, directed=False)
    kept = component == np.bincount(component).argmax()  # [nodes]
    names = [name for name, is_kept in zip(whole.node_names, kept, strict=True) if is_kept]
    edge_index = torch.from_numpy((kept.cumsum() - 1)[pairs[:, kept[pairs[0]]]]).contiguous()

    graph = _plain_graph(names, edge_index, {LABELS: sole_circles(circles.read_text(encoding="utf-8"), names)})
    if stand_in is None:
        return graph
    weighted = read_graph(stand_in)  # its nodes are positions in `names`
    listed = np.unique(np.sort(weighted.edge_index.numpy(), axis=0), axis=1)
    if weighted.edge_weight is None or not np.array_equal(listed, edge_index.numpy()):
        raise ValueError(f"{stand_in} does not hold one weight for each edge of the Facebook graph")
    return replace(weighted, node_names=names, node_attributes=graph.node_attributes)
