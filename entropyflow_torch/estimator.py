"""Community detection as a scikit-learn clusterer."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.neighbors import kneighbors_graph
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from .communities import detect_communities
from .communities.detect import Method
from .graph.convert import Device
from .graph.notices import warn_caller
from .options import Backend, Divergence, Entropy, WeightMeaning, check_choice, check_count

Affinity = Literal["nearest_neighbors", "precomputed"]

# Neighbours across a cut through one cloud overlap 0.6 to 0.7 times as much as others, and across a gap under 0.5.
_GAPLESS = 0.55


class EntropyFlowClustering(ClusterMixin, BaseEstimator):
    """Cluster samples by finding the communities of their graph. The number of clusters need not be given.

    Args:
        n_communities: The number of clusters. The default lets the data decide.
        affinity: "nearest_neighbors" links each row of features to its nearest. With "precomputed", `X` is a
            square matrix, dense or sparse, in which 0 means no edge.
        n_neighbors: How many neighbours each sample links to.
        metric: The distance between features, as in `sklearn.neighbors.NearestNeighbors`.
        weights_are: "distance" if a precomputed matrix holds distances, as `KNeighborsTransformer` gives.
        method, resolution, device: As in `detect_communities`.
        entropy, steps, step_size, alpha, divergence, horizon, tol, backend, max_memory: As in `entropy_flow`. With
            "refined", a flow runs only if one of the first seven is given. Over many samples it needs `horizon=2`.
        random_state: The `seed` of `detect_communities`, or a `RandomState` or None to draw one from.

    Attributes:
        labels_: The cluster of each sample.
        n_communities_: The number of clusters.
        modularity_: Their modularity.
        weak_: Whether a random graph could be divided about as well.
        affinity_matrix_: The graph, as a sparse matrix.

    Examples:
        >>> from sklearn.datasets import make_blobs
        >>> features, _ = make_blobs(90, centers=[[0, 0], [9, 0], [0, 9]], random_state=0)
        >>> EntropyFlowClustering().fit(features).n_communities_
        3
    """

    entropy: Entropy | None = None  # for older pickles

    def __init__(
        self,
        n_communities: int | None = None,
        *,
        affinity: Affinity = "nearest_neighbors",
        n_neighbors: int = 10,
        metric: str | Callable[..., float] = "euclidean",
        weights_are: WeightMeaning = "strength",
        method: Method = "refined",
        resolution: float | None = None,
        entropy: Entropy | None = None,
        steps: int | None = None,
        step_size: float | None = None,
        alpha: float | None = None,
        divergence: Divergence | None = None,
        horizon: int | None = None,
        tol: float | None = None,
        device: Device = None,
        backend: Backend = "auto",
        max_memory: int | str | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_communities = n_communities
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.weights_are = weights_are
        self.method = method
        self.resolution = resolution
        self.entropy = entropy
        self.steps = steps
        self.step_size = step_size
        self.alpha = alpha
        self.divergence = divergence
        self.horizon = horizon
        self.tol = tol
        self.device = device
        self.backend = backend
        self.max_memory = max_memory
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "EntropyFlowClustering":
        """Find the clusters of `X`.

        Args:
            X: Features [samples, features], or with `affinity="precomputed"` a matrix [samples, samples].
            y: Ignored.

        Returns:
            This estimator, fitted.

        Raises:
            ValueError: If an option is not valid, or a precomputed matrix is not square or has a negative entry.

        Warns:
            UserWarning: If the clusters chosen are patches of larger ones, as is usual in few dimensions.
        """
        check_choice("affinity", self.affinity, get_args(Affinity))
        X = validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32])
        self.affinity_matrix_ = self._given_graph(X) if self.affinity == "precomputed" else self._neighbour_graph(X)
        seed: Any = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        own = ("affinity", "n_neighbors", "metric", "random_state")
        shared = {
            name: value for name, value in self.get_params(False).items() if name not in own and value is not None
        }
        found = detect_communities(self.affinity_matrix_, seed=int(seed), **shared)
        self.labels_ = found.labels.cpu().numpy()
        self.n_communities_, self.modularity_, self.weak_ = found.num_communities, found.modularity, found.weak
        self._linkage = found.linkage()  # the result itself may hold tensors on a GPU
        if self.n_communities is None and self.resolution is None:
            _warn_of_patches(self.affinity_matrix_, self.labels_)
        return self

    def linkage(self) -> np.ndarray:
        """The hierarchy of the fitted samples as a SciPy linkage matrix; see `CommunityResult.linkage`."""
        check_is_fitted(self)
        return self._linkage.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_found" in state:  # older pickles hold the whole result
            state["_linkage"] = state.pop("_found").linkage()
        super().__setstate__(state)

    def _neighbour_graph(self, features: Any) -> coo_array:
        check_count("n_neighbors", self.n_neighbors, 1)
        if features.shape[0] == 1:
            return coo_array((1, 1))
        return coo_array(kneighbors_graph(features, min(self.n_neighbors, features.shape[0] - 1), metric=self.metric))

    def _given_graph(self, matrix: Any) -> coo_array:
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"with affinity='precomputed', X must be square; got shape {matrix.shape}")
        check_non_negative(matrix, "EntropyFlowClustering with affinity='precomputed'")
        return coo_array(matrix, copy=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = "precomputed" in (self.affinity, self.metric)
        return tags


def _warn_of_patches(matrix: coo_array, labels: np.ndarray) -> None:
    """Warn if a nearest-neighbour graph was cut where it has no gap: such a mesh compresses well in patches."""
    row_sizes = np.bincount(matrix.row, minlength=len(labels))
    is_cut = labels[matrix.row] != labels[matrix.col]
    # Only a graph of nearest neighbours has short rows of one size, and edges that point one way.
    if not np.median(row_sizes) == row_sizes.max() <= len(labels) / 2 or is_cut.all() or not is_cut.any():
        return
    pattern = coo_array((np.ones(matrix.nnz, bool), (matrix.row, matrix.col)), shape=matrix.shape)
    linked = (pattern + pattern.T).tocsr()

    def overlap(edges: np.ndarray) -> float:
        """The mean cosine between the neighbourhoods of the ends, over a sample of the `edges`."""
        sample = np.random.default_rng(0).choice(np.flatnonzero(edges), 2000)
        one, other = linked[matrix.row[sample]], linked[matrix.col[sample]]
        return np.mean((one * other).sum(1) / np.sqrt(one.sum(1) * other.sum(1)))

    gapless = min(_GAPLESS, row_sizes.max() / 15)  # few neighbours overlap little across any cut
    if linked.nnz > matrix.nnz and overlap(is_cut) > gapless * overlap(~is_cut & (matrix.row != matrix.col)):
        parts = connected_components(linked, directed=False)[0]
        warn_caller(
            f"no gap divides most of the {labels.max() + 1} clusters from their neighbours, so they may be patches of "
            f"larger ones; pass n_communities to say how many you expect"
            + (f", such as n_communities={parts} for the parts that no edge joins" if parts > 1 else "")
        )
