"""Long runs: batches, checkpoints, several ranks, and saved results."""

from .batch import load_batch
from .one_graph import communities_job, flow_job
from .results import load_result, save_result

__all__ = ["communities_job", "flow_job", "load_batch", "load_result", "save_result"]
