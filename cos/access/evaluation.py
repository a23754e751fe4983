"""Moved to `cos.evaluation`."""

from cos.evaluation import Evaluation

__all__ = ["Evaluation"]
