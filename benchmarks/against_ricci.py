"""Twenty steps of the entropy flow against twenty of our own Ricci flows, on one thread each."""

from functools import partial

import torch

import entropyflow_torch as ef

from .common import describe_machine, in_turn, print_table, seconds, verdict

STEPS, STEP_SIZE = 20, 0.01
RULES = ("dorf", "rho", "one_evol")  # one for each way to share mass; the other three cost the same
RICCI_STEPS = {"karate": STEPS, "football": STEPS, "facebook": 1}


def row(name: str) -> list[str]:
    graph, steps = ef.datasets.load(name), RICCI_STEPS[name]
    own = partial(ef.entropy_flow, graph, steps=STEPS, step_size=STEP_SIZE, dtype=torch.float64)
    peers = [partial(ef.ricci_flow, graph, rule=rule, steps=steps, step_size=STEP_SIZE) for rule in RULES]
    ours = seconds(own, 9)
    # Both flows measure their edges once more than there are steps.
    theirs = in_turn(*peers) * (STEPS + 1) / (steps + 1)
    title = name if steps == STEPS else f"{name} (Ricci scaled up from {steps} step)"
    return [title, f"{ours:.3g}", *(f"{taken:.3g} ({verdict(taken / ours)} times)" for taken in theirs)]


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(describe_machine())
    ef.ricci_curvature(ef.datasets.load("karate"))  # loads POT
    header = ["Graph", "Entropy flow, s", *(f"{rule}, s" for rule in RULES)]
    print_table("Against Ricci flow, from weights of 1, in float64", header, [row(name) for name in RICCI_STEPS])
