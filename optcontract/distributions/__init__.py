"""Distributions of the agent's type."""

from optcontract.distributions.base import Distribution
from optcontract.distributions.discrete import Discrete
from optcontract.distributions.functional import CDF
from optcontract.distributions.histogram import Histogram
from optcontract.distributions.kinds import Mixture, as_distribution

__all__ = ["CDF", "Discrete", "Distribution", "Histogram", "Mixture", "as_distribution"]
