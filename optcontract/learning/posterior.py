"""The former home of `Learner` and `Estimate`."""

from optcontract.learning.learner import Estimate, Learner

__all__ = ["Estimate", "Learner"]
