"""Distributions of the agent's type."""

from optcontract.core.distributions.base import Distribution
from optcontract.core.distributions.discrete import Discrete
from optcontract.core.distributions.functional import CDF
from optcontract.core.distributions.histogram import Histogram
from optcontract.core.distributions.kinds import Mixture, as_distribution
from optcontract.core.distributions.short_forms import from_short_form, is_short_form

__all__ = [
    "CDF",
    "Discrete",
    "Distribution",
    "Histogram",
    "Mixture",
    "as_distribution",
    "from_short_form",
    "is_short_form",
]
