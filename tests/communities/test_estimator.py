import io
import pickle

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator

import entropyflow_torch as ef

pytestmark = pytest.mark.filterwarnings("ignore::entropyflow_torch.WeakStructureWarning")

FEATURES, GROUPS = make_blobs(150, n_features=8, centers=3, random_state=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("affinity", ["nearest_neighbors", "precomputed"])
def test_scikit_learns_checks(affinity):
    # That check passes features whatever the tags say.
    excused = {"check_clustering": "needs features"} if affinity == "precomputed" else None
    check_estimator(ef.EntropyFlowClustering(affinity=affinity, steps=2), expected_failed_checks=excused)


def test_features_in_a_pipeline():
    pipeline = clone(make_pipeline(StandardScaler(), ef.EntropyFlowClustering()))
    assert adjusted_rand_score(GROUPS, pipeline.fit_predict(FEATURES)) == 1
    assert pipeline[-1].linkage().shape == (149, 4)


def test_shapes_that_are_not_convex():
    features, moons = make_moons(200, noise=0.07, random_state=0)
    assert adjusted_rand_score(moons, ef.EntropyFlowClustering(2).fit_predict(features)) > 0.95


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_a_precomputed_affinity_gives_what_the_function_gives(form):
    graph = nx.les_miserables_graph()
    model = ef.EntropyFlowClustering(affinity="precomputed", random_state=3).fit(form(nx.to_numpy_array(graph)))
    found = ef.detect_communities(graph, seed=3)
    assert model.labels_.tolist() == found.labels.tolist()
    assert model.modularity_ == pytest.approx(found.modularity)


def test_a_kernel_whose_values_span_the_floats():
    labels = ef.EntropyFlowClustering(affinity="precomputed").fit_predict(rbf_kernel(FEATURES, gamma=0.3))
    assert adjusted_rand_score(GROUPS, labels) > 0.9


def test_distances_with_samples_that_coincide():
    pipeline = make_pipeline(
        KNeighborsTransformer(n_neighbors=20), ef.EntropyFlowClustering(affinity="precomputed", weights_are="distance")
    )
    features, groups = np.r_[FEATURES, np.full((25, 8), 50)], np.r_[GROUPS, [3] * 25]
    assert adjusted_rand_score(groups, pipeline.fit_predict(features)) == 1


@pytest.mark.parametrize(("samples", "dimensions", "n_neighbors"), [(3000, 2, 15), (600, 2, 5), (1500, 3, 30)])
def test_patches_of_blobs_come_with_the_count_that_finds_the_blobs(samples, dimensions, n_neighbors):
    features, groups = make_blobs(samples, centers=12 * np.eye(3, dimensions), random_state=0)
    with pytest.warns(UserWarning, match="patches.*n_communities=3"):
        ef.EntropyFlowClustering(n_neighbors=n_neighbors).fit(features)
    neighbours = KNeighborsTransformer(n_neighbors=n_neighbors, mode="connectivity").fit_transform(features)
    with pytest.warns(UserWarning, match="patches.*n_communities=3"):
        ef.EntropyFlowClustering(affinity="precomputed").fit(neighbours)
    assert adjusted_rand_score(groups, ef.EntropyFlowClustering(3, n_neighbors=n_neighbors).fit_predict(features)) == 1


@pytest.mark.filterwarnings("error::UserWarning")
def test_clusters_that_touch_across_a_gap_are_no_patches():
    features, groups = make_blobs(600, centers=4.5 * np.eye(3, 8), random_state=0)
    assert adjusted_rand_score(groups, ef.EntropyFlowClustering().fit_predict(features)) > 0.95


def test_precomputed_distances_are_pairwise():
    model = ef.EntropyFlowClustering(metric="precomputed")
    assert get_tags(model).input_tags.pairwise
    assert not get_tags(ef.EntropyFlowClustering()).input_tags.pairwise
    assert adjusted_rand_score(GROUPS, model.fit_predict(pairwise_distances(FEATURES))) == 1


@pytest.mark.parametrize("method", ["refined", "surgery"])
def test_a_pickle_holds_no_tensor_and_an_older_one_opens(method):
    class WithoutTensors(pickle.Pickler):
        def persistent_id(self, value):
            assert not isinstance(value, torch.Tensor)

    model = ef.EntropyFlowClustering(method=method).fit(FEATURES)
    WithoutTensors(stored := io.BytesIO()).dump(model)
    expected = pickle.loads(stored.getvalue()).linkage()
    del model._linkage
    model._found = ef.detect_communities(model.affinity_matrix_, method=method)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).linkage(), expected)


@pytest.mark.parametrize(
    ("options", "matrix", "message"),
    [
        ({"affinity": "rbf"}, FEATURES, "affinity"),
        ({"n_neighbors": 0}, FEATURES, "n_neighbors"),
        ({"affinity": "precomputed"}, FEATURES, "square"),
        ({"affinity": "precomputed"}, -np.ones((3, 3)), "Negative"),
    ],
)
def test_bad_input_is_named(options, matrix, message):
    with pytest.raises(ValueError, match=message):
        ef.EntropyFlowClustering(**options).fit(matrix)
