"""Fetch the public data of the benchmarks from its sources: python -m benchmarks.fetch FOLDER

Files that are kept as they come must match a checksum. Graphs that are converted must have the published size.
A part that is already there is left alone, so after a failure simply run it again.
The molecule sets are not fetched; molecules_data.py says where they come from.
"""

import argparse
import hashlib
import http.client
import io
import sys
import urllib.request
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

from entropyflow_torch.io.atomic import atomic_write

HOST = "https://raw.githubusercontent.com"
RICCI_SAMPLES = "saibalmars/RicciFlow-SampleGraphs/61f9c2c48d0de368369e232da959c4f996122e3a"
FACEBOOK = "lucashu1/link-prediction/257604029069ba7baf6692e3839aa863bef22b06/facebook"
GML = "vlivashkin/community-graphs/7b0d6bcc88ba6cf88542291c68bc35c6626e1eb3/gml_connected_subgraphs"
SCHOOL = "vlivashkin/community-graphs/02fa86813de2a6447f51cb4fd4ddd76f194fd39b/gml_graphs"
LARGE = "altsoph/community_loglike/ea8800217097575558f8bfb97f7737d12cad2339/datasets"
PLANETOID = "kimiyoung/planetoid/master/data"
WEBKB = "graphdml-uiuc-jlu/geom-gcn/master"
CORNELL = "bingzhewei/geom-gcn/1124af17444d7fd09686504ec46caa3f39f4f632"  # WEBKB's features for it are Texas's
GRAPH_SETS = "muhanzhang/pytorch_DGCNN/50f504131ca66382f3f078ae98e59aa3ae35b795/data"
BREC = "GraphPKU/BREC/966b5ed5c27bf6372ea081f90ef8c8b2a3342ebc/customize/Data/raw"

# The path under GML, the nodes and the edges.
LABELLED = {
    "karate": ("karate", 34, 78),
    "dolphins": ("dolphins", 62, 159),
    "football": ("football", 115, 613),
    "polbooks": ("polbooks", 105, 441),
    "polblogs": ("polblogs", 1222, 16714),
    "eu_core": ("eu-core", 986, 16064),
    "school_day1": ("sp_school/sp_school_day_1", 236, 5899),
    "news_3class": ("newsgroup_0.1/news_3cl1_0.1", 599, 5129),
    "cora": ("cora/cora", 2485, 5069),
    "cora_databases": ("cora_subset/Databases", 1006, 3155),
}
EGO_NETWORKS = {1684: (775, 14006), 414: (148, 1692)}
NUM_GRAPHS = {"MUTAG": 188, "ENZYMES": 600, "PROTEINS": 1113, "NCI1": 4110, "IMDB-BINARY": 1000}
BREC_FAMILIES = {
    "basic": "basic",
    "regular": "regular",
    "strongly-regular": "str",
    "extension": "extension",
    "cfi": "cfi",
    "four-vertex": "4vtx",
    "distance-regular": "dr",
}
# The start of the SHA-256 of each part's files, end to end.
CHECKSUMS = {
    "paper": "6589cf5dbfa89b647e734f4f81793727",
    "as-published": "716f2dbde0f2302540e4d99d2bef3494",
    "large/cora_full": "040a1c892034406be57a479d9148239a",
    "large/as": "fa3fc3eaccefc36d15f19c5ce2a9f934",
    "gnn/Cora": "0ce1f9117972bdd087a19062d3decca8",
    "gnn/CiteSeer": "cbadbc965a18fe92dd73960a02a21e4e",
    "gnn/cornell": "5a5c631026c5bf81ca6f9eaa3cd542d1",
    "gnn/texas": "cf3882b7acff994f05b968771a17315c",
    "gnn/wisconsin": "6cc0d354ac5bef7d72a163300b3a171a",
}

Get = Callable[[str], bytes]
Files = dict[str, bytes]


def verbatim_sources() -> dict[str, dict[str, str]]:
    """For each part that is kept as it comes, the source of each of its files."""
    samples = [f"{name}_20.gexf" for name in ("karate_club_rf_sinkhorn_e2", "football_rf_sinkhorn_e2")]
    parts = {
        "paper": {f"paper/{name}": f"{RICCI_SAMPLES}/{name}" for name in samples}
        | {f"paper/1684.{kind}": f"{FACEBOOK}/1684.{kind}" for kind in ("edges", "circles")},
        "as-published": {"as-published/sp_school_day_1.gml": f"{SCHOOL}/sp_school_day_1.gml"},
    }
    for name, stem in (("cora_full", "cora"), ("as", "as")):
        kinds = {"edges": "edges", "labels": "clusters"}
        parts[f"large/{name}"] = {f"large/{name}.{to}": f"{LARGE}/{name}/{stem}.{kind}" for to, kind in kinds.items()}
    for name in ("Cora", "CiteSeer"):
        files = [f"ind.{name.lower()}.{end}" for end in ("x", "tx", "allx", "y", "ty", "ally", "graph", "test.index")]
        parts[f"gnn/{name}"] = {f"gnn/{name}/raw/{file}": f"{PLANETOID}/{file}" for file in files}
    for name in ("cornell", "texas", "wisconsin"):
        data = f"{CORNELL if name == 'cornell' else WEBKB}/new_data/{name}"
        sources = [f"{data}/out1_graph_edges.txt", f"{data}/out1_node_feature_label.txt"]
        sources += [f"{WEBKB}/splits/{name}_split_0.6_0.2_{split}.npz" for split in range(10)]
        parts[f"gnn/{name}"] = {f"gnn/{name}/raw/{source.rpartition('/')[2]}": source for source in sources}
    return parts


def parts() -> dict[str, tuple[str, Callable[[Get], Files]]]:
    """For each part, the file that is written last, and the function that makes all its files."""
    table = {name: ([*files][-1], partial(_verbatim, name, files)) for name, files in verbatim_sources().items()}
    for name in LABELLED:
        table[f"labelled/{name}"] = f"labelled/{name}.labels", partial(_from_gml, name)
    for ego in EGO_NETWORKS:
        table[f"labelled/facebook_{ego}"] = f"labelled/facebook_{ego}.labels", partial(_ego_network, ego)
    for name in NUM_GRAPHS:
        table[f"graph-sets/{name}"] = f"graph-sets/{name}/raw/{name}_A.txt", partial(_graph_set, name)
    return table | {"graph-sets/brec": ("graph-sets/brec.txt", _brec)}


def _verbatim(name: str, sources: dict[str, str], get: Get) -> Files:
    files = {path: get(source) for path, source in sources.items()}
    _expect("checksum", hashlib.sha256(b"".join(files.values())).hexdigest()[:32], CHECKSUMS[name])
    return files


def _from_gml(name: str, get: Get) -> Files:
    path, *size = LABELLED[name]
    graph = nx.parse_gml(get(f"{GML}/{path}.gml").decode(), label="id")
    return _labelled(name, nx.Graph(graph), dict(graph.nodes(data="gt")), tuple(size))


def _ego_network(ego: int, get: Get) -> Files:
    """A node has a group if it is in exactly one circle."""
    graph = nx.parse_edgelist(get(f"{FACEBOOK}/{ego}.edges").decode().splitlines(), nodetype=int)
    circle_of: dict[int, str | None] = {}
    for circle, *members in map(str.split, get(f"{FACEBOOK}/{ego}.circles").decode().splitlines()):
        circle_of |= {node: None if node in circle_of else circle for node in map(int, members)}
    return _labelled(f"facebook_{ego}", graph, circle_of, EGO_NETWORKS[ego])


def _labelled(name: str, graph: nx.Graph, group_of: dict, size: tuple[int, ...]) -> Files:
    """The largest component, simple and numbered from 0."""
    number = {node: place for place, node in enumerate(sorted(max(nx.connected_components(graph), key=len)))}
    edges = sorted(sorted((number[u], number[v])) for u, v in graph.edges if u != v and u in number)
    _expect("nodes and edges", (len(number), len(edges)), size)
    known = {place: group_of[node] for node, place in number.items() if group_of.get(node) is not None}
    groups = sorted(set(known.values()))
    labels = [(place, groups.index(group)) for place, group in known.items()]
    return {f"labelled/{name}.edges": _lines(edges), f"labelled/{name}.labels": _lines(labels)}


def _graph_set(name: str, get: Get) -> Files:
    """From blocks of "nodes label" and a line "tag degree neighbours..." for each node, to the TU format."""
    stem = name.replace("-", "")
    rows = map(str.split, get(f"{GRAPH_SETS}/{stem}/{stem}.txt").decode().splitlines())
    _expect("number of graphs", int(next(rows)[0]), NUM_GRAPHS[name])
    arcs, indicator, graph_labels, node_labels = [], [], [], []
    for graph in range(1, NUM_GRAPHS[name] + 1):
        nodes, label = next(rows)
        first = len(indicator) + 1
        graph_labels.append([label])
        for node in range(first, first + int(nodes)):
            tag, degree, *rest = next(rows)
            arcs += [(node, first + int(neighbour)) for neighbour in rest[: int(degree)]]
            indicator.append([graph])
            node_labels.append([tag])
    tables = {"graph_indicator": indicator, "graph_labels": graph_labels, "node_labels": node_labels, "A": arcs}
    if len({tag for (tag,) in node_labels}) == 1:
        del tables["node_labels"]
    return {f"graph-sets/{name}/raw/{name}_{kind}.txt": _lines(table, ", ") for kind, table in tables.items()}


def _brec(get: Get) -> Files:
    pairs = []
    for family, file in BREC_FAMILIES.items():
        graphs = np.load(io.BytesIO(get(f"{BREC}/{file}.npy"))).astype(str)
        pairs += [(family, *pair) for pair in graphs.reshape(-1, 2).tolist()]
    _expect("number of pairs", len(pairs), 400)
    return {"graph-sets/brec.txt": _lines(pairs)}


def _expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise ValueError(f"the source has changed: its {what} should be {wanted}, not {found}")


def _lines(rows: list, separator: str = " ") -> bytes:
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode()


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="fetch the parts whose names start with this, such as labelled")
    parser.add_argument("--host", default=HOST, help="a mirror of GitHub's raw files")
    args = parser.parse_args(arguments)
    if not (chosen := {name: part for name, part in parts().items() if name.startswith(args.only)}):
        parser.error(f"--only matches none of {', '.join(parts())}")

    def get(path: str) -> bytes:
        with urllib.request.urlopen(f"{args.host}/{path}", timeout=60) as response:
            return response.read()

    failed = False
    for name, (last_file, make) in chosen.items():
        try:
            for path, content in ({} if (args.folder / last_file).exists() else make(get)).items():
                (args.folder / path).parent.mkdir(parents=True, exist_ok=True)
                with atomic_write(args.folder / path, "wb") as file:
                    file.write(content)
            print(name)
        except (OSError, ValueError, StopIteration, http.client.HTTPException, nx.NetworkXError) as error:
            print(f"{name} failed: {str(error) or 'the source is cut short'}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
