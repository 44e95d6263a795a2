"""What a command or a batch job does to a graph, and what it writes. Each task takes one graph or a pack of them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from torch import Tensor

from ..communities import CommunityOptions
from ..communities.cautions import cautions
from ..flow import FlowResult
from ..graph.notices import COMMAND
from ..graph.source import Source
from ..io.atomic import StrPath
from ..io.content import beside
from ..io.writing import DELIMITERS, write_graph
from ..options import FlowOptions, WeightMeaning
from ..pruning.functions import HORIZON, OF_WEIGHTS, check_share, judge, new_components
from .one_graph import communities_of
from .runner import Running, final_state

if TYPE_CHECKING:
    from ..transforms import AddEntropyEncoding


@dataclass(frozen=True, eq=False)
class Answer:
    """What a task found, in columns."""

    of_nodes: dict[str, Tensor]  # each [nodes]
    of_edges: dict[str, Tensor]  # each [listings]
    of_graphs: dict[str, Any] = field(default_factory=dict)  # each a number, or for a pack a tensor [graphs]
    result: Any = None  # as the library gave it, for a command to describe or draw


@dataclass(frozen=True)
class Task:
    """The fields, and those of the `flow`, are the settings of the same names."""

    name: ClassVar[str]
    summary_columns: ClassVar[tuple[str, ...]] = ()
    flow_defaults: ClassVar[dict[str, Any]] = {}
    idle_notices: ClassVar[tuple[str, ...]] = ()

    flow: FlowOptions
    weights_are: WeightMeaning = "strength"
    output_format: str = "csv"
    plain_names: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """The task for those of `settings` that concern it, which are checked."""
        return cls(FlowOptions(**cls.flow_defaults | _taken_by(FlowOptions, settings)), **_taken_by(cls, settings))

    @property
    def entropy(self) -> str | None:
        """The kind that is computed, if any."""
        return self.flow.entropy

    @property
    def by_node(self) -> bool:
        """Whether a table of the result lists nodes or edges."""
        return False

    def settings(self) -> dict[str, Any]:
        """Every setting, defaults included."""
        own = asdict(self)
        return {"task": self.name, **own.pop("flow"), "step_size": float(self.flow.step_size), **own}

    def check(self, source: Source) -> list[str]:
        """Refuse one graph that cannot be done, or say what its user should know of how it was read."""
        return [notice.worded(COMMAND) for notice in source.notices if notice.kind not in self.idle_notices]

    def run(self, source: Source, running: Running) -> Answer:
        raise NotImplementedError

    def cautions(self, source: Source, answer: Answer) -> list[Warning]:
        """Why the answer for one graph may not be what was meant."""
        return []

    def facts(self, source: Source, answer: Answer) -> dict[str, Any]:
        """The `summary_columns` of one graph."""
        facts = dict(answer.of_graphs)
        if "entropy" in answer.of_edges and source.graph.num_edges:
            entropy = source.per_edge(answer.of_edges["entropy"])
            facts.update(mean_entropy=entropy.mean().item(), max_entropy=entropy.max().item())
        return facts

    def write(self, path: StrPath, source: Source, answer: Answer, weight_attribute: str | None) -> None:
        """Write the answer for one `NamedGraph`. `weight_attribute` is its file's own name for the weights."""
        graph = source.form.original
        nodes = answer.of_nodes if self.by_node or self.output_format not in DELIMITERS else {}
        kind = self.entropy if "entropy" in answer.of_edges else None
        write_graph(
            path, graph, node_values=nodes, edge_values=answer.of_edges, entropy_kind=kind, plain_names=self.plain_names
        )


@dataclass(frozen=True)
class Flow(Task):
    name = "flow"
    summary_columns = ("mean_entropy", "max_entropy")

    node_entropy: bool = False

    @property
    def by_node(self) -> bool:
        return self.node_entropy

    def run(self, source: Source, running: Running) -> Answer:
        state = final_state(source, self.flow, None, running, self.weights_are)
        result = FlowResult.from_states(source, [state], self.flow)
        of_nodes = {"entropy": source.graph.node_means(state.entropy)} if self.node_entropy else {}
        return Answer(of_nodes, {"weight": result.edge_weight, "entropy": result.entropy}, result=result)


@dataclass(frozen=True)
class Communities(Task):
    name = "communities"
    summary_columns = ("communities", "modularity", "weak_structure", *Flow.summary_columns)
    by_node = True

    detector: CommunityOptions = field(default_factory=CommunityOptions)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        detector = CommunityOptions(**_taken_by(CommunityOptions, settings)).for_flow(settings)
        return super().of({**settings, "detector": detector})

    @property
    def entropy(self) -> str | None:
        """A format that holds edges needs a flow to fill them in, even if the communities use none."""
        return self.flow.entropy if self.detector.use_flow or self.output_format not in DELIMITERS else None

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        detector = settings.pop("detector")
        return settings | detector

    def check(self, source: Source) -> list[str]:
        self.detector.check_fits(source.graph)  # which it cannot do in a pack
        return super().check(source)

    def run(self, source: Source, running: Running) -> Answer:
        found = communities_of(source, self.flow, self.detector, running, with_flow=self.entropy is not None)
        of_edges = {"weight": found.flow.edge_weight, "entropy": found.flow.entropy} if self.entropy else {}
        of_graphs = {"communities": found.num_communities, "modularity": found.modularity, "weak_structure": found.weak}
        labels, counts = found.labels, found.num_communities
        if isinstance(counts, Tensor):  # each graph of a pack counts from 0
            labels = labels - (counts.cumsum(0) - counts)[source.graph.batch]
        return Answer({"community": labels}, of_edges, of_graphs, found)

    def cautions(self, source: Source, answer: Answer) -> list[Warning]:
        labels, weak = answer.of_nodes["community"], answer.of_graphs["weak_structure"]
        return cautions(source, self.detector, self.flow, labels, weak)


@dataclass(frozen=True)
class Prune(Task):
    name = "prune"
    summary_columns = ("removed", "new_components")
    flow_defaults: ClassVar[dict[str, Any]] = {"entropy": "context", "steps": 0, "horizon": HORIZON}
    idle_notices = OF_WEIGHTS

    share: float | None = None
    split: bool = True
    remove_edges: bool = True
    weight: str | int | None = None

    def __post_init__(self) -> None:
        check_share(self.share)

    def run(self, source: Source, running: Running) -> Answer:
        stays, score = judge(source, self.flow, self.share, self.split)
        of_edges = {"prune_score": source.spread(score), "prune_keep": source.spread(stays.int(), 1)}
        return Answer({}, of_edges, result=(stays, score))

    def facts(self, source: Source, answer: Answer) -> dict[str, Any]:
        stays = source.per_edge(answer.of_edges["prune_keep"]).bool()
        return {"removed": int((~stays).sum()), "new_components": new_components(source.graph, stays)}

    def write(self, path: StrPath, source: Source, answer: Answer, weight_attribute: str | None) -> None:
        """The input's own columns. A new one called `weight` would be read as strengths by the next command."""
        marks = {} if self.remove_edges else {name: values.tolist() for name, values in answer.of_edges.items()}
        graph = source.form.original if marks else source.without(answer.of_edges["prune_keep"].bool().cpu())
        weight, columns = graph.edge_weight, dict(graph.edge_attributes)
        if weight_attribute in columns and (self.weight is not None or self.weights_are == "distance"):
            weight = None
        elif weight is not None and weight_attribute is None and self.weights_are == "distance":
            weight, columns = None, beside(columns, {"distance": graph.edge_weight.tolist()})
        write_graph(
            path, replace(graph, edge_weight=weight, edge_attributes=columns | marks), plain_names=self.plain_names
        )


@dataclass(frozen=True)
class Encode(Task):
    name = "encode"
    flow_defaults: ClassVar[dict[str, Any]] = {"entropy": "context", "steps": 2, "step_size": 1.0}

    columns: str | Sequence[str] = "default"
    edge_encoding: bool = False

    def __post_init__(self) -> None:
        if not self._transform.edge_columns and self.edge_encoding:
            raise ValueError(f"the columns {self.columns!r} give edges no encoding; leave out --edge-encoding")

    @property
    def by_node(self) -> bool:
        return bool(self._transform.columns) and not self.edge_encoding

    def settings(self) -> dict[str, Any]:
        of_one_entropy = ("entropy", "alpha", "divergence", "tol")
        return {name: value for name, value in super().settings().items() if name not in of_one_entropy}

    def run(self, source: Source, running: Running) -> Answer:
        transform = self._transform
        of_nodes, of_edges = transform.encode(source)
        return Answer(
            dict(zip(transform.columns, of_nodes.T, strict=True)),
            dict(zip(transform.edge_columns, of_edges.T, strict=True)),
        )

    @cached_property
    def _transform(self) -> "AddEntropyEncoding":
        from ..transforms import AddEntropyEncoding  # PyG takes seconds to load

        flow = {name: getattr(self.flow, name) for name in ("steps", "step_size", "horizon", "backend", "max_memory")}
        is_list = isinstance(self.columns, str) and "," in self.columns
        columns = [name.strip() for name in str(self.columns).split(",")] if is_list else self.columns
        return AddEntropyEncoding(columns=columns, weights_are=self.weights_are, **flow)


def _taken_by(options: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {each.name: settings[each.name] for each in fields(options) if each.name in settings}
