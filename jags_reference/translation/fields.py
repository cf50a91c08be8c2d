"""``gp()`` and ``car()``. Each is a fixed basis over places, times independent normal heights."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from jags_reference.translation.groups import WEAKLY_INFORMED
from jags_reference.translation.penalised import write_scalar
from jags_reference.translation.script import (
    NotExpressible,
    Quantity,
    Scope,
    Script,
    comment,
    number,
)
from pymc_censored.model.terms.car import CarField, CarFields
from pymc_censored.model.terms.gaussian_process import GaussianProcess, GaussianProcesses

#: The smoothness of the Matérn covariance.
_NU = 2.5
#: The matrices are dense, so one iteration with this many heights already takes JAGS minutes.
_MOST_HEIGHTS = 3000


@dataclass(frozen=True, kw_only=True)
class _Expansion:
    stem: str
    #: (places, heights).
    basis: np.ndarray
    sd: Quantity
    #: Each height's sd, over `sd`: a vector.
    scales: Quantity
    #: The fit's draws of the heights.
    heights: np.ndarray


def write_surfaces(term: GaussianProcesses, scope: Scope) -> list[str]:
    return [_write_surface(x, f"{scope.prefix}gp{k}", scope) for k, x in enumerate(term.fields, 1)]


def write_areas(term: CarFields, scope: Scope) -> list[str]:
    return [_write_map(x, f"{scope.prefix}car{k}", scope) for k, x in enumerate(term.fields, 1)]


def _write_surface(surface: GaussianProcess, stem: str, scope: Scope) -> str:
    """A wave's variance is the Matérn spectral density at its frequency."""
    script, waves, n_axes = scope.script, surface.waves, surface.places.shape[1]
    _check_size(surface.label, len(waves.squares), "a smaller k")
    sd, length = _write_priors(surface, stem, scope, "sd", "length")
    power = _NU + n_axes / 2
    constant = (
        (4 * math.pi) ** (n_axes / 2) * (2 * _NU) ** _NU * math.gamma(power) / math.gamma(_NU)
    )
    script.data[f"{stem}_squared_frequency"] = waves.squares
    lengths = np.reshape(length.values, (-1, 1))
    scales = Quantity(
        f"sqrt({number(constant)} * {length.code}^{n_axes} / "
        f"({2 * _NU:g} + {length.code}^2 * {stem}_squared_frequency)^{power:g})",
        np.sqrt(constant * lengths**n_axes / (2 * _NU + lengths**2 * waves.squares) ** power),
    )
    # The fit's waves have an amplitude of 1. The spectrum is for waves with a norm of 1.
    norm, name = math.sqrt(waves.volume), surface.name("wave")
    basis, heights = waves.at(surface.places) / norm, scope.draws[name] * norm
    _write_expansion(
        _Expansion(stem=stem, basis=basis, sd=sd, scales=scales, heights=heights), scope
    )
    script.add(f"{stem}_wave <- {stem}_mixing %*% {stem}_turned / {number(norm)}")
    script.nodes[name] = f"{stem}_wave"
    return f"{stem}[{script.by_row(f'{stem}_place', surface.codes + 1)}]"


def _write_map(areas: CarField, stem: str, scope: Scope) -> str:
    """BYM2, along the eigenvectors of the shared part, where the two parts' variances just add."""
    script, name = scope.script, areas.whole.effect(0)
    _check_size(areas.label, areas.size, "fewer areas")
    sd, share = _write_priors(areas, stem, scope, "sd", "share")
    variances, basis = np.linalg.eigh(_shared_covariance(areas.size, areas.adjacency.pairs))
    # Rounding leaves those of the sums to 0 on either side of it.
    variances = script.data[f"{stem}_variance"] = np.maximum(variances, 0)
    shares = np.reshape(share.values, (-1, 1))
    scales = Quantity(
        f"sqrt({share.code} * {stem}_variance + 1 - {share.code})",
        np.sqrt(shares * variances + 1 - shares),
    )
    heights = scope.draws[name] @ basis
    _write_expansion(
        _Expansion(stem=stem, basis=basis, sd=sd, scales=scales, heights=heights), scope
    )
    script.nodes[name] = stem
    return f"{stem}[{script.by_row(f'{stem}_place', areas.codes + 1)}]"


def _shared_covariance(size: int, pairs: np.ndarray) -> np.ndarray:
    """Of the intrinsic autoregression.

    In each connected part it sums to 0, and its variances have a geometric mean of 1. An island is
    standard normal.
    """
    borders = np.zeros((size, size))
    borders[pairs[:, 0], pairs[:, 1]] = borders[pairs[:, 1], pairs[:, 0]] = 1
    covariance, parts = np.eye(size), csgraph.connected_components(borders)[1]
    for part in np.flatnonzero(np.bincount(parts) > 1):
        own = np.ix_(parts == part, parts == part)
        laplacian, mean = csgraph.laplacian(borders[own]), 1 / (parts == part).sum()
        inverse = np.linalg.inv(laplacian + mean) - mean
        covariance[own] = inverse / np.exp(np.log(np.diag(inverse)).mean())
    return covariance


def _check_size(label: str, size: int, remedy: str) -> None:
    if size > _MOST_HEIGHTS:
        raise NotExpressible(
            f"JAGS would sample {size:,} values for {label}, and the limit is {_MOST_HEIGHTS:,}. "
            f"Cross-check a fit with {remedy}."
        )


def _write_priors(
    field: GaussianProcess | CarField, stem: str, scope: Scope, *parts: str
) -> list[Quantity]:
    scope.script.add("", comment(field.label))
    written = []
    for part in parts:
        name, node = field.name(part), f"{stem}_{part}"
        write_scalar(scope.script, node, name, field.priors[part], scope.draws)
        written.append(Quantity(node, scope.draws[name]))
    return written


def _rescaled(field: _Expansion, script: Script) -> _Expansion:
    """The same field, with scales that average 1 over the heights that the data pin down.

    A change of the length or the share then moves those heights little, so JAGS can make it.
    """
    stem, scales = field.stem, field.scales
    weights = np.mean(field.heights, axis=0) ** 2 / np.var(field.heights, axis=0)
    weights = script.data[f"{stem}_weight"] = weights / weights.sum()
    typical = np.exp(np.log(scales.values) @ weights)
    script.add(
        f"{stem}_scale <- {scales.code}",
        f"{stem}_typical <- exp(inprod({stem}_weight, log({stem}_scale)))",
        f"{stem}_size <- {field.sd.code} * {stem}_typical",
    )
    return replace(
        field,
        sd=Quantity(f"{stem}_size", field.sd.values * typical),
        scales=Quantity(f"{stem}_scale / {stem}_typical", scales.values / typical[:, None]),
    )


def _write_expansion(field: _Expansion, scope: Scope) -> None:
    """Define the vector `stem`: the field at each place.

    JAGS updates one node at a time, and the data tie the heights to one another and to the
    intercept. So the nodes are the heights turned to the axes of the fit's posterior, less their
    regression on the intercept, and over the sd where the data say little. Independent normals
    stay so under any rotation, and the priors below undo the rest: wrong draws would slow JAGS
    down, but could not change its model.
    """
    field = _rescaled(field, scope.script)
    script, stem, sd = scope.script, field.stem, field.sd.code
    intercept, levels = scope.intercept or ("0", np.zeros(len(field.heights)))
    moved, alike = levels - levels.mean(), field.heights / field.scales.values
    slopes = moved @ alike / (moved @ moved or 1)
    rest = alike - np.outer(moved, slopes)
    variances, rotation = np.linalg.eigh(np.atleast_2d(np.cov(rest.T, bias=True)))
    is_weak = variances > WEAKLY_INFORMED * np.median(field.sd.values) ** 2
    script.start(f"{stem}_free", rest @ rotation / np.reshape(field.sd.values, (-1, 1)) ** is_weak)
    script.data |= {
        f"{stem}_basis": field.basis,
        f"{stem}_rotation": rotation,
        f"{stem}_slope": slopes @ rotation,
        f"{stem}_is_weak": is_weak.astype(float),
    }
    script.add(
        f"{stem}_relative <- {field.scales.code}",
        f"# Whatever the data below, {stem}_turned holds independent normals with the sd {sd}.",
    )
    unit, shift = f"{stem}_unit[k]", f"{stem}_shift[k]"
    with script.loop("k", 1, len(rotation)):
        script.add(
            f"{unit} <- {sd}^{stem}_is_weak[k]",
            f"{shift} <- {stem}_slope[k] * ({intercept} - {number(levels.mean())})",
            f"{stem}_free[k] ~ dnorm(-{shift} / {unit}, ({unit} / {sd})^2)",
            f"{stem}_turned[k] <- {unit} * {stem}_free[k] + {shift}",
            f"{stem}_mixing[k, 1:{len(rotation)}] <- {stem}_relative[k] * {stem}_rotation[k, ]",
        )
    script.add(f"{stem} <- ({stem}_basis %*% {stem}_mixing) %*% {stem}_turned")
