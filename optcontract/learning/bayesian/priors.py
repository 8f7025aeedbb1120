"""Gaussian priors on the log density of the types, from a textbook shape to a few atoms."""

from dataclasses import dataclass

import numpy as np

from optcontract.numeric import Floats


@dataclass(frozen=True)
class Prior:
    """The standard deviations of the log density's independent parts.

    Attributes
    ----------
    smooth, reach
        A smooth curve, and the share of the range over which it bends.
    rough
        Each bin's own part.
    textbook
        The coefficients of x, x², ln x and ln(1 - x), which make up the log densities of the
        normal, exponential, gamma and beta families.
    handicap
        How much less likely this prior is than the simplest, in logs.
    """

    smooth: float
    reach: float
    rough: float
    textbook: float = 0
    handicap: float = 0

    @property
    def has_spikes(self) -> bool:
        """Whether one bin can hold many times the weight of its neighbours."""
        return self.rough >= 1

    def covariance(self, edges: Floats) -> Floats:
        """Return the covariance of the log densities of the bins between these edges."""
        shares = np.diff(edges) / np.ptp(edges)
        middles = np.cumsum(shares) - shares / 2
        # Matérn's covariance of order 5/2, whose paths have two derivatives.
        apart = np.sqrt(5) * np.abs(middles[:, None] - middles) / self.reach
        matern = (1 + apart + apart**2 / 3) * np.exp(-apart)

        # The powers are scaled to vary about as much as the logs do.
        centred = 2 * middles - 1
        shapes = np.c_[2 * centred, 2 * centred**2, np.log(middles), np.log(1 - middles)]
        shapes -= shares @ shapes
        return (
            self.smooth**2 * matern
            + self.rough**2 * np.eye(len(shares))
            + self.textbook**2 * shapes @ shapes.T
        )


#: Each fit starts from the one before, so they run from the simplest to the roughest.
PRIORS = (
    Prior(smooth=0.3, reach=0.4, rough=0.02, textbook=2),
    Prior(smooth=2, reach=0.4, rough=0.02, handicap=0.5),
    Prior(smooth=4, reach=0.2, rough=0.05, handicap=0.5),
    Prior(smooth=2, reach=0.3, rough=1, handicap=1.5),
    Prior(smooth=2, reach=0.3, rough=3, handicap=1.5),
)
