"""Pickles of results name no inner class, so that a later release can open them."""

import io
import pickle

import networkx as nx
import numpy as np
import pytest
import torch

import entropyflow_torch as ef

GRAPH = nx.les_miserables_graph()
RESULTS = {
    "flow": (lambda: ef.entropy_flow(GRAPH, history=True), lambda result: [result.history, result.entropy]),
    "sweep": (lambda: ef.surgery_sweep(GRAPH, ef.entropy_flow(GRAPH)), lambda result: [result.partition(5.0)]),
    "pruning": (lambda: ef.prune(GRAPH, share=0.1), lambda result: [result.keep, len(result.graph.edges)]),
    **{
        f"communities {options}": (
            lambda options=options: ef.detect_communities(GRAPH, **options),
            lambda result: [result.labels, result.linkage(), result.flow.edge_weight, result.flow_options.steps],
        )
        for options in ({}, {"steps": 2}, {"method": "surgery"})
    },
}


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert name in ef.__all__ if module.startswith("entropyflow_torch") else module != "functools", name
        return super().find_class(module, name)


@pytest.mark.parametrize(("make", "values"), RESULTS.values(), ids=RESULTS)
def test_a_result_comes_back_whole_from_plain_values(make, values):
    result = make()
    opened = PublicOnly(io.BytesIO(pickle.dumps(pickle.loads(pickle.dumps(result))))).load()
    assert repr(opened) == repr(result)
    for found, expected in zip(values(opened), values(result), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_a_pickle_of_a_later_release_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("entropyflow_torch.display.PICKLE_VERSION", 99)
        stored = pickle.dumps(ef.entropy_flow(torch.tensor([[0], [1]])))
    with pytest.raises(ValueError, match="later release"):
        pickle.loads(stored)
