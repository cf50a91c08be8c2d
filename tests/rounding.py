"""Another processor's rounding, on this one.

Libraries may round an elementary function either way, and differ by processor. Under `nudged`,
each that the package calls from Python comes out one unit in the last place higher or lower. An
answer that then jumps has let rounding pick a branch. Compiled kernels are not reached.
"""

import math
import sys
from contextlib import contextmanager
from types import ModuleType

import numpy as np
from scipy import special

UP = 1
DOWN = -1
DIRECTIONS = (UP, DOWN)

#: Arithmetic and square roots are absent, since IEEE 754 fixes their last digit.
FUNCTIONS = {
    np: "arcsin arcsinh arctan arctanh cbrt cos cosh exp exp2 expm1 hypot log log10 log1p log2 "
    "logaddexp power sin sinc sinh tan tanh",
    math: "asinh exp expm1 hypot lgamma log log10 log1p sinh",
    special: "betainc betainccinv betaincinv betaln digamma erfcx exp1 expit exprel fdtrc fdtri "
    "gammainc gammaincc gammainccinv gammaincinv gammaln log_expit log_ndtr logit logsumexp ndtr "
    "ndtri ndtri_exp softmax stdtrit xlog1py xlogy",
}


@contextmanager
def nudged(direction, only=None):
    """Move every function's results `UP` or `DOWN`, or those of the functions named in `only`."""
    classes = {module: type(module) for module in FUNCTIONS}
    try:
        for module, listed in FUNCTIONS.items():
            names = {name for name in listed.split() if only is None or name in only}
            module.__class__ = _nudging_module(names, direction)
        yield
    finally:
        for module, original in classes.items():
            module.__class__ = original


def _nudging_module(names, direction):
    """Numba, PyTensor and the tests' own references must go on seeing the real functions."""

    class Nudging(ModuleType):
        def __getattribute__(self, name):
            found = super().__getattribute__(name)
            if name in names and _is_in_a_function_of_ours(sys._getframe(1)):
                return _Nudged(found, direction)
            return found

    return Nudging


def _is_in_a_function_of_ours(frame):
    """What a module took while it was imported would stay nudged for good."""
    is_ours = frame.f_globals.get("__name__", "").startswith("pymc_censored")
    return is_ours and frame.f_code.co_name != "<module>"


class _Nudged:
    def __init__(self, function, direction):
        self.function = function
        self.direction = direction

    def __getattr__(self, name):
        return getattr(self.function, name)

    def __call__(self, *args, **options):
        result = self.function(*args, **options)
        # A PyTensor graph has no numbers yet.
        if hasattr(result, "owner") or "where" in options:
            return result
        if (values := np.asarray(result)).dtype.kind != "f":
            return result
        # Every library gets log(1), exp(0) and the limits at infinity exactly.
        exact = ~np.isfinite(values) | (values == 0) | (np.abs(values) == 1)
        moved = np.where(exact, values, np.nextafter(values, self.direction * np.inf))
        if isinstance(result, np.ndarray):
            result[...] = moved
            return result
        if isinstance(result, float | np.floating):
            return type(result)(moved)
        # A Series or a DataArray keeps its labels.
        return result + np.subtract(moved, values, where=~exact, out=np.zeros_like(values))
