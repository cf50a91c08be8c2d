"""``s(x)``: a penalised spline. It is a line, plus *bends* that an estimated sd shrinks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pymc_censored.base.errors import DataError
from pymc_censored.base.types import Draws, Floats, Plain, RowIndex, Tensor
from pymc_censored.data.formula import Design
from pymc_censored.data.formula.penalised import PenalisedSpline, learn_splines
from pymc_censored.likelihood.priors import Prior, as_prior, as_text
from pymc_censored.model.building import Axis, Builder, Covariates, Free, Graph
from pymc_censored.model.terms.base import Estimand, Setting, moments, prefix_of, storable
from pymc_censored.model.terms.curves import Curve
from pymc_censored.model.terms.linear import COEFFICIENT_WIDTH

#: The first columns of a spline's basis, which no penalty holds back.
_STRAIGHT = ("mean", "slope")
#: The share of a column's length that others must leave unexplained, for it to get a coefficient.
_SPANNED = 1e-6
#: Enough for a curve to look smooth in a plot.
_CURVE_POINTS = 101


@dataclass(frozen=True)
class Smooth:
    """One curve, and what its variables are called."""

    prefix: str
    #: Its index in `Design.calls`.
    place: int
    spline: PenalisedSpline
    #: The priors of the sd, and of each part in `_STRAIGHT` that no other term already gives.
    priors: Mapping[str, Prior]
    #: What is taken from each column, so that the intercept stays at the average row.
    centre: Floats

    @property
    def straight(self) -> dict[str, Prior]:
        return {part: self.priors[part] for part in _STRAIGHT if part in self.priors}

    @property
    def sd(self) -> Prior:
        return self.priors["sd"]

    @property
    def size(self) -> int:
        return self.spline.bends.shape[1]

    def name(self, part: str) -> str:
        levels = self.spline.levels
        level = f"[{levels[self.spline.level]}]" if levels else ""
        return storable(f"{self.prefix}{part}({self.spline.term}{level})")

    def read(
        self, design: Design, rows: RowIndex = slice(None), *, strict: bool = False
    ) -> tuple[Floats, Floats]:
        """A fitted row of weight 0 may have a level that is unknown; a `strict` one may not."""
        return self.spline.read(design.calls[self.place], rows, strict=strict)

    def basis(self, x: Floats) -> Floats:
        kept = [part in self.priors for part in _STRAIGHT] + [True] * self.size
        return self.spline.basis(x)[:, kept]

    def matrix(self, x: Floats, factor: Floats) -> Floats:
        return self.basis(x) * factor[:, None] - self.centre

    def coefficients(self, draws: Draws) -> Floats:
        return np.column_stack([draws[self.name(part)] for part in (*self.straight, "bend")])


@dataclass(frozen=True)
class Smooths:
    functions: ClassVar[tuple[str, ...]] = ("s",)

    setting: Setting
    smooths: tuple[Smooth, ...]

    @classmethod
    def settle(cls, setting: Setting) -> Self:
        bare: dict[str, Smooth] = {}
        for place, call in enumerate(setting.design.calls):
            for spline in learn_splines(call, setting.weights) if call.function == "s" else ():
                smooth = Smooth(prefix_of(setting.name), place, spline, {}, np.zeros(()))
                if bare.setdefault(smooth.name(""), smooth) is not smooth:
                    raise DataError(f"The formula has {spline.term} twice. Remove one.")
        if not bare:
            return cls(setting, ())
        # Plain smooths claim a slope first; a factor's first level comes last, as its reference.
        order = sorted(bare.values(), key=lambda x: (bool(x.spline.by_name), -x.spline.level))
        span = _Span(setting)
        settled = {smooth.name(""): _with_priors(smooth, setting, span) for smooth in order}
        return cls(setting, tuple(settled[name] for name in bare))

    @property
    def name(self) -> str:
        """The name of its predictor."""
        return self.setting.name

    @property
    def variables(self) -> dict[str, Floats]:
        """What is smoothed in the fitted rows, by name."""
        return {x.spline.x_name: x.read(self.setting.design)[0] for x in self.smooths}

    @cached_property
    def matrices(self) -> list[Floats]:
        """Each curve's columns for the fitted rows: its straight parts, then its bends."""
        return [smooth.matrix(*smooth.read(self.setting.design)) for smooth in self.smooths]

    @cached_property
    def _frees(self) -> list[list[Free]]:
        """For each curve: its straight parts, its sd, and its standardised bends."""
        found, spread = [], self.setting.data_scale.spread
        centred = Covariates(self.name, np.zeros(1, bool))
        for smooth, matrix in zip(self.smooths, self.matrices, strict=True):
            sizes = np.sqrt(np.average(matrix**2, axis=0, weights=self.setting.weights))
            frees = [
                Free(
                    smooth.name(x),
                    [smooth.priors[x]],
                    np.zeros(()),
                    None,
                    scale,
                    covariates=centred,
                )
                for x, scale in zip(smooth.straight, spread / sizes, strict=False)
            ]
            start = np.array(0.3 * spread / np.linalg.norm(sizes[-smooth.size :]))
            frees.append(Free(sd := smooth.name("sd"), [smooth.sd], start))
            bend, priors = smooth.name("bend"), [Prior("Normal", mu=0, sigma=1)] * smooth.size
            axis = Axis(f"{bend}_number", [str(k + 1) for k in range(smooth.size)])
            frees.append(Free(f"{bend}_z", priors, np.zeros(smooth.size), axis, scaled_by=sd))
            found.append(frees)
        return found

    def declare(self, builder: Builder) -> None:
        for smooth, frees in zip(self.smooths, self._frees, strict=True):
            *_, sd, standard = map(builder.variable, frees)
            builder.derived(smooth.name("bend"), sd * standard, frees[-1].axis)

    def graph(self, model: Graph) -> list[Tensor]:
        parts = []
        for smooth, matrix in zip(self.smooths, self.matrices, strict=True):
            for name, column in zip(map(smooth.name, smooth.straight), matrix.T, strict=False):
                parts.append(model.rows(column, f"{name}_x") * model[name])
            name = smooth.name("bend")
            parts.append(model.rows(matrix[:, -smooth.size :], f"{name}_x") @ model[name])
        return parts

    def evaluate(
        self, draws: Draws, design: Design, rows: RowIndex, new_seed: int | None
    ) -> Iterator[Floats]:
        if not self.smooths:
            return
        if design is self.setting.design:
            matrices = [matrix[rows] for matrix in self.matrices]
        else:
            matrices = [x.matrix(*x.read(design, rows, strict=True)) for x in self.smooths]
        yield np.hstack([x.coefficients(draws) for x in self.smooths]) @ np.hstack(matrices).T

    def columns(self, design: Design) -> Iterator[np.ndarray]:
        for smooth in self.smooths:
            yield from smooth.read(design, strict=design is not self.setting.design)

    def estimands(self, ratio: str | None, ridge_note: str) -> list[Estimand]:
        found = []
        for smooth in self.smooths:
            for part in smooth.straight:
                name = smooth.name(part)
                found.append(Estimand(name, name, None, smooth.priors[part], ratio=ratio))
            sd, bend = smooth.name("sd"), smooth.name("bend")
            found.append(Estimand(sd, sd, None, smooth.sd, role="spread"))
            for k in range(smooth.size):
                found.append(Estimand(f"{bend}[{k + 1}]", bend, k, None, role="effect"))
        return found

    def curves(self, draws: Draws) -> list[Curve]:
        found = []
        for smooth in self.smooths:
            spline, (x, factor) = smooth.spline, smooth.read(self.setting.design)
            grid = np.union1d(
                np.linspace(spline.knots[0], spline.knots[-1], _CURVE_POINTS), spline.knots
            )
            found.append(
                Curve(
                    label=smooth.prefix + spline.term,
                    level=spline.levels[spline.level] if spline.levels else None,
                    x_name=spline.x_name,
                    x=grid,
                    values=smooth.coefficients(draws) @ smooth.basis(grid).T,
                    y_name=self._meaning(smooth),
                    seen=x[self.setting.weights * factor != 0],
                )
            )
        return found

    def _meaning(self, smooth: Smooth) -> str | None:
        """What a curve shows, where it is not the whole effect of its variable."""
        spline = smooth.spline
        if spline.by_name and not spline.levels:
            whole = len(smooth.straight) == len(_STRAIGHT)
            return f"{'' if whole else 'added to the '}coefficient of {spline.by_name}"
        if any(x.place == smooth.place and "slope" not in x.priors for x in self.smooths):
            return f"added to the other terms in {spline.x_name}"
        return None

    def freeze(self) -> dict[str, Plain]:
        saved = {
            smooth.name("sd"): {
                "priors": {part: as_text(prior) for part, prior in smooth.priors.items()},
                "knots": smooth.spline.knots.tolist(),
                "middle": smooth.spline.middle,
                "bends": smooth.spline.bends.tolist(),
                "centre": smooth.centre.tolist(),
            }
            for smooth in self.smooths
        }
        return {"smooths": saved} if saved else {}

    def thaw(self, plain: Mapping[str, Plain]) -> Self:
        saved, smooths = plain.get("smooths", {}), []
        if set(saved) != {smooth.name("sd") for smooth in self.smooths}:
            raise DataError("Its smooths are not those of its formula.")
        for fresh in self.smooths:
            own = saved[fresh.name("sd")]
            knots, bends, centre = (np.array(own[x], float) for x in ("knots", "bends", "centre"))
            priors = {part: as_prior(text) for part, text in own["priors"].items()}
            size = len(knots) - 2
            if bends.shape != (len(knots), size) or centre.shape != (len(priors) - 1 + size,):
                raise DataError(f"The knots of its {fresh.spline.term} do not match its bends.")
            spline = replace(fresh.spline, knots=knots, middle=float(own["middle"]), bends=bends)
            smooths.append(replace(fresh, spline=spline, priors=priors, centre=centre))
        return replace(self, smooths=tuple(smooths))


class _Span:
    """The columns that have a coefficient so far, in the rows that have weight."""

    def __init__(self, setting: Setting) -> None:
        self.rows, design = setting.weights > 0, setting.design
        constant = np.ones((len(self.rows), int(design.has_intercept or setting.has_cutpoints)))
        self.axes = np.linalg.qr(np.hstack([constant, design.matrix])[self.rows])[0]
        self.has_constant = self._rest(np.ones(len(self.rows))) is None

    def _rest(self, column: Floats) -> Floats | None:
        own = column[self.rows]
        rest = own - self.axes @ (own @ self.axes)
        length = np.linalg.norm(rest)
        return rest / length if length > _SPANNED * np.linalg.norm(own) else None

    def add(self, column: Floats) -> bool:
        """Whether it is new."""
        if (rest := self._rest(column)) is not None:
            self.axes = np.column_stack([self.axes, rest])
        return rest is not None


def _with_priors(smooth: Smooth, setting: Setting, span: _Span) -> Smooth:
    """Straight parts that other terms already give are left to those, as in ``x + s(x)``."""
    spline, weights, data_scale = smooth.spline, setting.weights, setting.data_scale
    x, factor = smooth.read(setting.design)
    lines = spline.basis(x)[:, : len(_STRAIGHT)] * factor[:, None]
    # Through the origin, the coefficients must carry the outcome's whole size.
    spread = (
        data_scale.spread if span.has_constant else np.hypot(data_scale.spread, data_scale.centre)
    )
    widths = COEFFICIENT_WIDTH * spread / moments(lines, weights)[1]
    has_mean = spline.by_name and not (spline.levels and _is_a_group(factor, setting))
    defaults = {
        part: Prior("Normal", 0, width)
        for part, column, width in zip(_STRAIGHT, lines.T, widths, strict=True)
        if (part == "slope" or has_mean) and span.add(column)
    }
    unit = np.sqrt(np.average(factor**2, weights=weights * (factor != 0)))
    defaults["sd"] = Prior("HalfStudentT", nu=3, sigma=data_scale.spread / unit)
    terms, priors = (spline.term, setting.design.calls[smooth.place].label), {}
    for part, default in defaults.items():
        keys = smooth.name(part), *(f"{smooth.prefix}{part}({term})" for term in terms)
        given = setting.user.find(*keys, link="log" if part == "sd" else "identity")
        priors[part] = given or default
    smooth = replace(smooth, priors=priors)
    means = np.average(smooth.matrix(x, factor), axis=0, weights=weights)
    return replace(smooth, centre=means * span.has_constant)


def _is_a_group(members: Floats, setting: Setting) -> bool:
    """Whether a level has an intercept of its own in a group term."""
    inside, outside = ((setting.weights > 0) & (members == side) for side in (1, 0))
    return any(
        np.ptp(group.codes[inside]) == 0 and group.codes[inside][0] not in group.codes[outside]
        for group in setting.design.groups
        if "1" in group.columns
    )
