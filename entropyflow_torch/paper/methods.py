"""The paper's methods and our detectors side by side, on any graph and without labels."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import networkx
import torch
from networkx import community
from torch import Tensor

from ..communities import detect_communities
from ..engine import LongJobWarning
from ..flow import entropy_flow
from ..graph import Graph, NamedGraph
from ..graph.source import read
from ..options import FLOW_DEFAULTS, WeightMeaning
from ..ricci import ricci_flow
from ..ricci.rules import RULES
from ..ricci.transport import load_solver
from ..surgery import best_cut
from ..surgery.metrics import agreement, modularity

MAX_GIRVAN_NEWMAN_EDGES = 1000  # it finds all shortest paths again for each edge that it removes
LONG_SECONDS = 60


def _first_split(graph: networkx.Graph) -> Any:
    if graph.number_of_edges() > MAX_GIRVAN_NEWMAN_EDGES:
        raise ValueError(f"too slow beyond {MAX_GIRVAN_NEWMAN_EDGES:,} edges")
    return next(community.girvan_newman(graph))


CLASSICAL: dict[str, tuple[Callable[[networkx.Graph], Any], str]] = {
    "girvan_newman": (_first_split, "NetworkX, first split, no weights"),
    "greedy_modularity": (lambda graph: community.greedy_modularity_communities(graph, "weight"), "NetworkX"),
    "label_propagation": (community.label_propagation_communities, "NetworkX, no weights"),
    "louvain": (lambda graph: community.louvain_communities(graph, seed=0), "NetworkX, seed 0"),
}


@contextmanager
def one_thread() -> Iterator[None]:
    """Ricci flow and NetworkX use one thread, so our flows get no more while they are timed."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@dataclass(frozen=True)
class Comparison:
    """A graph, and the settings that replace the flows' defaults: any of steps, step_size, horizon and max_memory."""

    graph: NamedGraph
    labels: Tensor | None  # [nodes]
    weights_are: WeightMeaning
    settings: Mapping[str, Any]
    progress: bool = False

    def row(self, method: str) -> dict[str, Any]:
        """The method's scores and time. One that cannot run raises ValueError or ImportError."""
        given = read(self.graph, dtype=torch.float64, weights_are=self.weights_are)
        strengths = given.strengths(self.weights_are)
        with one_thread():
            self._warm_up(method, strengths)
            start = time.perf_counter()
            found, protocol = self._partition(method, strengths)
            seconds = time.perf_counter() - start
        if "horizon" in self.settings and method.endswith("_flow"):
            protocol += f", horizon {self.settings['horizon']}"
        scores = {"communities": len(found.unique()), "modularity": modularity(strengths, found).item()}
        scores |= {} if self.labels is None else agreement(self.labels, found)
        return {"method": method, **scores, "seconds": seconds, "protocol": protocol}

    def _warm_up(self, method: str, strengths: Graph) -> None:
        """Load and compile what the method needs, so that its time is that of the work."""
        if method in RULES:
            load_solver()
            start = time.perf_counter()
            self._with_steps(0)._partition(method, strengths)
            forecast = (time.perf_counter() - start) * self.settings.get("steps", FLOW_DEFAULTS["paper"]["steps"])
            if forecast > LONG_SECONDS:
                message = f"{method} will take about {forecast / 60:,.0f} minute(s); see --methods and --steps"
                warnings.warn(message, LongJobWarning, stacklevel=1)
        elif method not in CLASSICAL:
            self._with_steps(1)._partition(method, strengths)

    def _with_steps(self, steps: int) -> "Comparison":
        return replace(self, settings={**self.settings, "steps": steps}, progress=False)

    def _partition(self, method: str, strengths: Graph) -> tuple[Tensor, str]:
        if method in CLASSICAL:
            graph = networkx.empty_graph(strengths.num_nodes)
            graph.add_weighted_edges_from(zip(*strengths.edge_index.tolist(), strengths.weight.tolist(), strict=True))
            find, protocol = CLASSICAL[method]
            found = torch.empty(len(graph), dtype=torch.long)
            for number, nodes in enumerate(find(graph)):
                found[list(nodes)] = number
            return found, protocol
        if method == "refined":
            return detect_communities(self.graph, weights_are=self.weights_are).labels, "our default detector, no flow"
        defaults = FLOW_DEFAULTS["context" if method == "context_flow" else "paper"]
        options: dict[str, Any] = {"steps": defaults["steps"], "step_size": defaults["step_size"], **self.settings}
        protocol = f"{options['steps']} steps of {options['step_size']:g}"
        options["progress"] = self.progress
        if method == "context_flow":
            options |= {"method": "surgery", "entropy": "context", "weights_are": self.weights_are}
            return detect_communities(self.graph, **options).labels, protocol
        # The paper's flow starts from the same lengths as its rivals, whose mean of 1 leaves no unit.
        start = strengths.edge_index, (1 / strengths.weight) / (1 / strengths.weight).mean()
        if method in RULES:
            options = {name: value for name, value in options.items() if name != "horizon"} | {"rule": method}
        flow = ricci_flow(*start, **options) if method in RULES else entropy_flow(*start, **options)
        return best_cut(strengths.with_weight(flow.edge_weight), strengths)[0], protocol
