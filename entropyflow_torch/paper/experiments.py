"""The paper's scores, computed under its own protocol and under those that users face."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .. import datasets
from ..communities import detect_communities
from ..flow import FlowResult, entropy_flow
from ..graph import NamedGraph
from ..graph.convert import Device
from ..io import read_labels
from ..io.atomic import StrPath
from ..surgery.scores import agreement, best_scores
from .published import CUTOFF_STEP, NETWORKS, Network, Scores

PROTOCOLS = {
    "paper": "Ricci-flow weights; each score at its own best cutoff, ARI and NMI with the labels in hand",
    "unit weights": "the paper's protocol, from weights of 1",
    "no labels": "Ricci-flow weights; the one cutoff of best modularity, reading them as distances",
    "unit weights, no labels": "weights of 1; the one cutoff of best modularity (method surgery)",
    "default detector": "weights of 1 and no labels; method refined with its defaults, which is not the paper's",
}


@dataclass(frozen=True)
class Row:
    """One experiment. `cut_modularity` is the paper's Q, and `modularity` is Newman's."""

    graph: str
    protocol: str
    steps: int
    stand_in: bool
    ari: float
    nmi: float
    cut_modularity: float | None = None
    modularity: float | None = None
    published: Scores | None = None


@dataclass(frozen=True)
class Subject:
    """One of the paper's networks, with its Ricci weights or with weights of 1."""

    network: Network
    graph: NamedGraph
    labels: Tensor  # [nodes]
    has_ricci_weights: bool
    device: Device

    @property
    def title(self) -> str:
        mark = " (unit weights)" if not self.has_ricci_weights else " (stand-in)" if self.network.stand_in else ""
        return self.network.title + mark

    @property
    def sweep_options(self) -> dict[str, Any]:
        return {"labels": self.labels, "weights_are": "distance" if self.has_ricci_weights else "strength"}

    def flow(self, **changes: Any) -> FlowResult:
        return entropy_flow(self.graph, **self._flow_arguments() | changes)

    def rows(self) -> Iterator[Row]:
        if self.has_ricci_weights:
            yield self._best_row("paper", 0, self.network.before_flow)
            yield self._best_row("paper", self.network.steps, self.network.after_flow)
            yield self._blind_row("no labels", method="surgery", weights_are="distance", **self._flow_arguments())
        else:
            yield self._best_row("unit weights", self.network.steps)
            yield self._blind_row("unit weights, no labels", method="surgery", **self._flow_arguments())
            yield self._blind_row("default detector", device=self.device)

    def _flow_arguments(self) -> dict[str, Any]:
        network = self.network
        return {"steps": network.steps, "step_size": network.step_size, "device": self.device, "dtype": torch.float64}

    def _best_row(self, protocol: str, steps: int, published: Scores | None = None) -> Row:
        best = best_scores(self.graph, self.flow(steps=steps).edge_weight, CUTOFF_STEP, labels=self.labels)
        del best["modularity"]
        return self._row(protocol, steps, published=published, **best)

    def _blind_row(self, protocol: str, **options: Any) -> Row:
        result = detect_communities(self.graph, **options)
        scores = agreement(self.labels, result.labels)
        return self._row(protocol, result.flow.steps if result.used_flow else 0, modularity=result.modularity, **scores)

    def _row(self, protocol: str, steps: int, **scores: Any) -> Row:
        return Row(self.network.title, protocol, steps, self.has_ricci_weights and self.network.stand_in, **scores)


def load_subjects(data_folder: StrPath | None = None, device: Device = None) -> tuple[list[Subject], dict[str, str]]:
    """The data sets that are at hand, and for each of the others why it is not."""
    subjects = []
    missing: dict[str, str] = {}
    for network in NETWORKS:
        for name in (network.ricci_name, network.unit_name):
            try:
                graph = datasets.load(name, data_folder)
            except (OSError, ValueError) as error:
                missing[name] = str(error)
                continue
            labels = read_labels(datasets.LABELS, graph)
            subjects.append(Subject(network, graph, labels, name == network.ricci_name, device))
    return subjects, missing


def compute_rows(subjects: list[Subject]) -> list[Row]:
    """Every experiment on `subjects`, protocol by protocol."""
    rows = [row for subject in subjects for row in subject.rows()]
    return sorted(rows, key=lambda row: list(PROTOCOLS).index(row.protocol))
