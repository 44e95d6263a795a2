"""Ricci curvature and the six Ricci flows that the paper compares with. They run on one thread, and need POT."""

from .functions import RicciResult, ricci_curvature, ricci_flow

__all__ = ["RicciResult", "ricci_curvature", "ricci_flow"]
