"""`adapt`: a NumPy function as a solver."""

import dis
import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from precisionlab.backends.base import Operator, Vector
from precisionlab.errors import InputError
from precisionlab.solvers.method import WrappedFunction

_START = re.compile(r"x|x_?0|xk|u_?0|x_?(init|initial|start|guess)|(initial_?|init_?)?guess", re.I)
_TOLERANCE = re.compile(r"tol|eps|accura|thresh|precision", re.I)
_LIMIT = re.compile(r"iter|max_?it|it_?max|steps|^[kmn]_?max|^max_?[kmn]$", re.I)
_Parameter = inspect.Parameter
_NAMED = (_Parameter.POSITIONAL_OR_KEYWORD, _Parameter.KEYWORD_ONLY)


@dataclass(frozen=True, eq=False, repr=False)
class Adapted(WrappedFunction):
    """A NumPy function and its keywords, as a recurrence that runs in any arithmetic."""

    function: Callable[..., Any]
    keywords: dict[str, Any] = field(default_factory=dict)

    def __call__(self, A: Operator, b: Vector) -> Iterator[Any]:
        from precisionlab.adapting.stepping import iterates  # SciPy takes a while to import

        return iterates(self, A, b)

    def __repr__(self) -> str:
        keywords = "".join(f", {name}={value!r}" for name, value in self.keywords.items())
        return f"adapt({self.__name__}{keywords})"

    @property
    def __name__(self) -> str:
        name: str = getattr(self.innermost, "__name__", type(self.innermost).__name__)
        return "solver" if name == "<lambda>" else name

    @property
    def stops_itself(self) -> bool:
        """False for a generator with no way out of its loop."""
        if not inspect.isgeneratorfunction(self.innermost):
            return True
        return any(
            i.opname in ("RETURN_VALUE", "RETURN_CONST") for i in dis.Bytecode(self.innermost)
        )

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """Those after A and b that a keyword can set."""
        try:
            after = list(inspect.signature(self.function).parameters.values())[2:]
        except ValueError:
            return {}
        return {parameter.name: parameter for parameter in after if parameter.kind in _NAMED}

    @property
    def start(self) -> str | None:
        """The parameter that is the first iterate."""
        return next(filter(_START.fullmatch, self.parameters), None)

    @property
    def settings(self) -> dict[str, Any]:
        defaults = {
            name: p.default for name, p in self.parameters.items() if p.default is not p.empty
        }
        return defaults | self.keywords

    @property
    def tolerances(self) -> dict[str, Any]:
        """The settings that are named like tolerances."""
        return {k: v for k, v in self.settings.items() if _TOLERANCE.search(k) and _is_real(v)}

    @property
    def limits(self) -> dict[str, Any]:
        """The settings that are named like limits on the steps."""
        settings = self.settings.items()
        return {k: v for k, v in settings if _LIMIT.search(k) and (v is None or _is_real(v))}

    @property
    def innermost(self) -> Any:
        function = self.function
        while isinstance(function, partial):
            function = function.func
        return inspect.unwrap(function)


def _is_real(value: object) -> bool:
    return hasattr(value, "__float__") and type(value) is not bool and not getattr(value, "ndim", 0)


def adapt(function: Callable[..., Any], /, **keywords: Any) -> Adapted:
    """Make a solver of an ordinary NumPy function, which then runs unedited in any arithmetic.

    In float64 the function itself is called. In any other arithmetic a copy of it is, in which
    NumPy's, SciPy's and math's names stand for the same operations in that arithmetic.

    Args:
        function: `function(A, b, ...)`. It returns x or a tuple that starts with x, or it yields
            iterates. If it has a `callback`, that shows its iterates too.
        **keywords: Passed on to it at each call. An `x0` that it requires is zero by default.

    Returns:
        A solver, which goes wherever a solver's name does.

    Raises:
        InputError: If it cannot be called with A, b and these keywords. A run raises this too,
            with the file and line, for an operation that its arithmetic does not have.

    Examples:
        >>> import precisionlab as pl
        >>> from scipy.sparse.linalg import cg
        >>> problem = pl.Problem([[2, 1], [1, 3]], [1, 1])
        >>> list(pl.run(problem, pl.adapt(cg, rtol=1e-30), "exact").x)
        [2/5, 1/5]
    """
    if isinstance(function, Adapted):
        return adapt(function.function, **function.keywords | keywords)
    if not callable(function) or isinstance(function, type):
        raise InputError(f"adapt takes a function of A and b; got {function!r}")
    adapted = Adapted(function, keywords)
    try:
        signature = inspect.signature(function)
    except ValueError:
        raise InputError(f"adapt needs Python code, and {adapted.__name__} is compiled") from None
    supplied = [name for name in (adapted.start, "callback") if name in adapted.parameters]
    try:
        signature.bind("A", "b", **dict.fromkeys(supplied) | keywords)
    except TypeError as error:
        raise InputError(
            f"cannot call {adapted.__name__}(A, b, ...): {error}; its parameters are "
            f"{', '.join(signature.parameters) or 'none'}, and adapt passes its keywords on"
        ) from None
    return adapted
