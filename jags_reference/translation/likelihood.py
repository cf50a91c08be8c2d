"""The observed nodes: the family's own for exact rows, and a Bernoulli for each censored row."""

from typing import cast

import numpy as np

from jags_reference.translation.hidden import write_values
from jags_reference.translation.script import Block, NotExpressible, Script
from pymc_censored.model.spec import Spec

# The zeros trick needs a positive Poisson mean, and no log-density of a float reaches this.
CEILING = 1000
_TITLES = {
    "exact": "Exact rows",
    "left": "Left-censored rows",
    "right": "Right-censored rows",
    "interval": "Interval-censored rows",
}


def write_likelihood(script: Script, spec: Spec, guard: float) -> None:
    if script.law.samples_values:
        _write_sampled(script, spec)
    else:
        _Writer(script, spec, guard).write()


def _write_sampled(script: Script, spec: Spec) -> None:
    if any(block.has_start or block.has_end for block in script.rows.blocks):
        raise NotExpressible("JAGS cannot sample the hidden values of a truncated outcome.")
    lower, upper = script.rows.ends["lower"], script.rows.ends["upper"]
    script.add("", "# The outcome")
    write_values(script, "y", script.law, lower, upper)
    if (lower < upper).any():
        script.note_latent(f"the censored values of {spec.rows.outcome_name!r}")
    elif script.law.form.of_log:
        script.add("# The deviance of y is that of log(y), plus 2 log(y).")
        script.deviance_shift = 2 * np.log(lower)


class _Writer:
    def __init__(self, script: Script, spec: Spec, guard: float) -> None:
        self.script, self.spec, self.guard = script, spec, guard
        self.law, self.form = script.law, script.law.form
        self.cure = self.law.parameters.get("cure")
        self.discrete = spec.family.scale != "continuous"
        #: The tail probabilities that the current loop has defined.
        self.tails: set[str] = set()

    def write(self) -> None:
        script, rows = self.script, self.script.rows
        if self.spec.rows.trials is not None:
            script.by_row("trials", self.spec.rows.trials)
        if self.form.definitions:
            with script.every_row():
                script.add(*map(self.law.fill, self.form.definitions))
        for block in rows.blocks:
            self.tails.clear()
            sides = " and ".join(["below"] * block.has_start + ["above"] * block.has_end)
            truncated = f", truncated {sides}" if sides else ""
            script.add("", f"# {_TITLES[block.kind]}{truncated}")
            with script.loop("i", block.first, block.last):
                if block.kind != "exact":
                    self._censored(block)
                elif self.cure or self.law.ahead or not self.form.distribution:
                    self._zeros_trick(block)
                else:
                    self._exact(block, self.form.distribution)

    def _exact(self, block: Block, distribution: str) -> None:
        scale = "log_" if self.form.of_log else ""
        values = self.script.rows.ends["lower"][block.nodes]
        node = self._observe(f"{scale}y", block, np.log(values) if scale else values)
        if scale:
            self.script.add("# The deviance of y is that of log(y), plus 2 log(y).")
            self.script.deviance_shift[block.nodes] = 2 * np.log(values)
        ends = self._truncation(block)
        if any(ends) and self.spec.family.scale == "ordinal":
            levels = f"c({', '.join(str(k + 1) for k in range(len(self.spec.rows.levels)))})"
            tests = zip((">=", "<="), ends, strict=True)
            allowed = "".join(f" * ({levels} {sign} {end})" for sign, end in tests if end)
            distribution = f"dcat(chance[i, ]{allowed} / {self._between(*ends)})"
        elif any(ends):
            limits = [f"log({end})" if end and scale else end or "" for end in ends]
            distribution += f" T({limits[0]}, {limits[1]})"
        self.script.add(f"{node} ~ {self.law.fill(distribution)}")

    def _zeros_trick(self, block: Block) -> None:
        values = self.script.rows.ends["lower"][block.nodes]
        density = self.law.fill(self.form.log_density, self._observe("y", block, values))
        if self.cure:
            density += f" + log(1 - {self.cure})"
        if any(ends := self._truncation(block)):
            density += f" - log({self._between(*ends)})"
        self.script.add(
            f"# JAGS lacks this distribution. Each zero adds {2 * CEILING} to its deviance.",
            f"log_density[i] <- {density}",
            f"{self._observe('zero', block, 0)} ~ dpois({CEILING} - log_density[i])",
        )
        self.script.deviance_shift[block.nodes] = -2 * CEILING
        what = "a cure fraction" if self.cure else f"the family {self.spec.family.name!r}"
        self.script.no_penalties = self.script.no_penalties or (
            f"JAGS has no distribution for {what}. Exact rows go in by the zeros trick, for "
            "which JAGS's pD and p_opt mean nothing, so those two are not compared."
        )

    def _censored(self, block: Block) -> None:
        """A right-censored row is written as 1 with chance 1 - F, which keeps a small tail."""
        start, end = self._truncation(block)
        lower = start if block.kind == "left" else self._end("lower")
        upper = end if block.kind == "right" else self._end("upper")
        chance = self._between(lower, upper)
        if start or end:
            chance += f" / {self._between(start, end)}"
        self.script.data["guard"] = self.guard
        self.script.add(
            f"p[i] <- {chance}",
            f"{self._observe('inside', block, 1)} ~ dbern(max(guard, min(1 - guard, p[i])))",
        )

    def _between(self, lower: str | None, upper: str | None) -> str:
        """P(lower <= Y <= upper), from whichever tail keeps the digits."""
        if lower is None:
            chance = self._tail("F", upper)
        elif upper is None:
            chance = self._tail("S", lower)
        else:
            chance = f"({self._tail('F', upper)} - {self._tail('F', lower)})"
            if self.form.survival:
                above, beyond = self._tail("S", lower), self._tail("S", upper)
                chance = f"ifelse({above} < 0.5, {above} - {beyond}, {chance[1:-1]})"
        if not self.cure:
            return chance
        return f"((1 - {self.cure}) * {chance}{f' + {self.cure}' if upper is None else ''})"

    def _tail(self, side: str, end: str | None) -> str:
        """The node for F, or for S = 1 - F, at one end. A count's lower ends are inclusive."""
        node = f"{side}_{end}"
        if node not in self.tails:
            self.tails.add(node)
            y = f"({end} - 1)" if self.discrete and end in ("lower[i]", "start[i]") else end
            tail = self.law.fill(self.form.cdf, y) if side == "F" else self.law.survival(y)
            self.script.add(f"{node} <- {tail}")
        return node

    def _truncation(self, block: Block) -> tuple[str | None, str | None]:
        return (
            self._end("start") if block.has_start else None,
            self._end("end") if block.has_end else None,
        )

    def _end(self, name: str) -> str:
        self.script.data[name] = np.ma.masked_invalid(self.script.rows.ends[name])
        return f"{name}[i]"

    def _observe(self, name: str, block: Block, values: np.ndarray | float) -> str:
        known = self.script.data.setdefault(name, np.ma.masked_all(len(self.script.rows.source)))
        cast(np.ma.MaskedArray, known)[block.nodes] = values
        return f"{name}[i]"
