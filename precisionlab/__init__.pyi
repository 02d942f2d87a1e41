from .analysis.history import History as History
from .analysis.run import Run as Run
from .analysis.run import run as run
from .analysis.sweep import sweep as sweep
from .analysis.sweep_result import Sweep as Sweep
from .backends.exact import Exact as Exact
from .backends.float64 import Float64 as Float64
from .backends.multiprecision import Mpmath as Mpmath
from .errors import InputError as InputError
from .problems import gallery as gallery
from .problems.files import load as load
from .problems.problem import Problem as Problem
from .solvers.state import State as State
from .solvers.stopping import Status as Status

__version__: str
