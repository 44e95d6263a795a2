"""The settings and figures that the paper publishes. Nothing here is computed by us."""

from dataclasses import dataclass
from typing import cast

from ..datasets import Name

Scores = tuple[float, float, float | None]  # ARI, NMI, Q

CUTOFF_STEP = 0.01
FIGURE_STEPS = 50
TIMED_STEPS, TIMED_STEP_SIZE, TIMED_RUNS = 20, 0.01, 5

# The rivals' protocols are those of their authors' programs, since the paper states none.
RICCI_PROTOCOLS = {"dorf": "trimmed", "ndorf": "trimmed", "ndsrf": "trimmed", "rho": "cut", "rhon": "cut"}
RICCI_STEP_SIZE, TRIMMED_STEPS, CUT_STEPS = 0.01, 100, 30


@dataclass(frozen=True)
class Network:
    title: str
    steps: int
    step_size: float
    before_flow: Scores
    after_flow: Scores
    trimmed_share: float = 0.03  # of the edges, at each surgery of the protocol "trimmed"; at least one goes
    stand_in: bool = False  # whether our Ricci weights replace a file of the paper's that we lack
    is_slow: bool = False  # whether its Ricci flows take minutes

    @property
    def unit_name(self) -> Name:
        return cast(Name, self.title.lower())

    @property
    def ricci_name(self) -> Name:
        return cast(Name, f"{self.unit_name}-ricci")


NETWORKS = (
    Network("Karate", 30, 0.1, (0.38, 0.49, 0.67), (0.77, 0.68, 0.84), trimmed_share=0),
    Network("Football", 5, 0.01, (0.89, 0.93, None), (0.91, 0.94, 0.91)),
    Network("Facebook", 5, 0.01, (0.69, 0.71, 0.93), (0.69, 0.72, 0.96), stand_in=True, is_slow=True),
)

# Table 1 and Table 2, with one entry for each of NETWORKS.
COMPARISON: dict[str, tuple[Scores, ...]] = {
    "Girvan-Newman": ((0.77, 0.73, 0.48), (0.14, 0.36, 0.50), (0.03, 0.16, 0.01)),
    "Greedy modularity": ((0.57, 0.56, 0.58), (0.47, 0.70, 0.82), (0.49, 0.68, 0.55)),
    "Label propagation": ((0.38, 0.36, 0.54), (0.75, 0.87, 0.90), (0.39, 0.65, 0.51)),
    "DORF": ((0.59, 0.57, 0.69), (0.93, 0.94, 0.91), (0.67, 0.73, 0.68)),
    "NDORF": ((0.59, 0.57, 0.69), (0.93, 0.94, 0.91), (0.68, 0.73, 0.68)),
    "NDSRF": ((0.59, 0.57, 0.68), (0.93, 0.94, 0.91), (0.68, 0.73, 0.68)),
    "Rho": ((0.77, 0.68, 0.82), (0.89, 0.92, 0.90), (0.64, 0.72, 0.63)),
    "RhoN": ((0.77, 0.68, 0.84), (0.89, 0.93, 0.92), (0.69, 0.72, 0.95)),
    "Entropy flow": tuple(network.after_flow for network in NETWORKS),
}
SECONDS = {"Entropy flow": (0.14, 1.97, 219.17), "one_evol": (6.71, 61.51, 13617.13)}
