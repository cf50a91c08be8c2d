"""exp, log and erfcx without calls or branches, so that loops over rows can use SIMD.

Numba's own call the C library one value at a time. These are accurate to a few ulp.
"""

import math
from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from scipy import special

from pymc_censored.base.types import Compiled, Floats, NumbaType
from pymc_censored.likelihood.kernels.compiling import inline
from pymc_censored.likelihood.kernels.pointers import Intrinsic

# log(2) in two parts; the first has so few bits that its multiples are exact.
_LOG2_HIGH = float(np.float32(math.log(2)))
_LOG2_LOW = -1.904654299957768e-09
#: Adding this rounds a float to a whole number, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST_NORMAL = float(np.finfo(float).tiny)
#: K in the change of variable of `_erfcx_coefficients`.
_ERFCX_PIVOT = 3.75


def _reinterpreter(source: NumbaType, target: NumbaType) -> Compiled:
    @intrinsic
    def reinterpret(_context: object, _value: NumbaType) -> Intrinsic:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            _signature: NumbaType,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), generate

    return reinterpret


def _polynomial(coefficients: Sequence[float] | Floats) -> Compiled:
    """Horner's rule on the even and the odd powers, unrolled: two short chains, and no loop."""

    @intrinsic
    def evaluate(_context: object, _x: NumbaType) -> Intrinsic:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            _signature: NumbaType,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            def fused(a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
                return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

            square, halves = builder.fmul(args[0], args[0]), []
            for half in (coefficients[0::2], coefficients[1::2]):
                total, *rest = (context.get_constant(types.float64, float(c)) for c in half[::-1])
                for coefficient in rest:
                    total = fused(total, square, coefficient)
                halves.append(total)
            return fused(halves[1], args[0], halves[0])

        return types.float64(types.float64), generate

    return evaluate


def _erfcx_coefficients() -> np.ndarray:
    """(1 + 2x) erfcx(x) is smooth in t = (x - K) / (x + K) (Shepherd and Laframboise 1981)."""

    def smooth(t: np.ndarray) -> np.ndarray:
        x = _ERFCX_PIVOT * (1 + t) / (1 - t)
        return (1 + 2 * x) * special.erfcx(x)

    nodes = chebyshev.chebpts1(400)
    series = chebyshev.chebfit(nodes, smooth(nodes), 25)
    # Fitting the residual once more removes the rounding of the fit itself.
    series += chebyshev.chebfit(nodes, smooth(nodes) - chebyshev.chebval(nodes, series), 25)
    return chebyshev.cheb2poly(series)


_bits_of = _reinterpreter(types.float64, types.int64)
_float_from = _reinterpreter(types.int64, types.float64)
_exp_series = _polynomial([1 / math.factorial(k) for k in range(2, 14)])
_atanh_series = _polynomial([2 / (2 * k + 3) for k in range(10)])
_erfcx_series = _polynomial(_erfcx_coefficients())


@inline
def exp(x: float) -> float:
    # Past these limits the result has overflowed or underflowed anyway. NaN passes through.
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    shifted = x * (1 / math.log(2)) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = (x - whole * _LOG2_HIGH) - whole * _LOG2_LOW
    # The power of 2 comes in two halves, so that each is a normal number.
    power = _bits_of(shifted) - _bits_of(_ROUNDER)
    first, second = power >> 1, power - (power >> 1)
    mantissa = 1 + (rest + rest * rest * _exp_series(rest))
    return mantissa * _float_from((first + 1023) << 52) * _float_from((second + 1023) << 52)


@inline
def expm1(x: float) -> float:
    return x + x * x * _exp_series(x) if abs(x) < 0.34 else exp(x) - 1


@inline
def log(x: float) -> float:
    subnormal = x < _SMALLEST_NORMAL
    bits = _bits_of(x * 2.0**54 if subnormal else x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    excess = _float_from(bits - (power << 52)) - 1
    whole = _float_from(_bits_of(_ROUNDER) + power) - _ROUNDER - (54.0 if subnormal else 0.0)
    s = excess / (2 + excess)
    small = excess - s * (excess - s * s * _atanh_series(s * s))
    value = whole * _LOG2_HIGH + (small + whole * _LOG2_LOW)
    value = value if x < math.inf else x
    value = -math.inf if x == 0 else value
    return math.nan if x < 0 else value


@inline
def log1p(x: float) -> float:
    """For a finite x >= 0. The second term restores what the sum rounded away."""
    total = 1 + x
    return log(total) + (x - (total - 1)) / total


@inline
def erfcx(x: float) -> float:
    """exp(x ** 2) erfc(x), for x >= 0."""
    return _erfcx_series(1 - 2 * _ERFCX_PIVOT / (x + _ERFCX_PIVOT)) / (1 + 2 * x)
