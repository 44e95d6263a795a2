"""Many graphs in, a result for each out: the job behind `entropyflow batch`."""

from .job import BatchReport, run_batch
from .loading import load_batch
from .settings import BatchSettings

__all__ = ["BatchReport", "BatchSettings", "load_batch", "run_batch"]
