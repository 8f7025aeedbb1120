from .distributions import CDF as CDF
from .distributions import Discrete as Discrete
from .distributions import Distribution as Distribution
from .distributions import Histogram as Histogram
from .distributions import Mixture as Mixture
from .errors import ContractWarning as ContractWarning
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import MissingExtraError as MissingExtraError
from .errors import OptContractError as OptContractError
from .errors import SolverError as SolverError
from .evaluation import Evaluation as Evaluation
from .evaluation import evaluate as evaluate
from .files.problems import load as load
from .problem import Problem as Problem
from .solution import Solution as Solution
from .solving import solve as solve
from .watch import Progress as Progress
from .watch import Status as Status

__version__: str
