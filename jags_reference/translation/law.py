"""`RowLaw`: the distribution of row i in JAGS, as templates that writers can alter."""

import re
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Form:
    """A family. Templates take the row's parameters by name, and a value `y`.

    `cdf` is P(Y <= y). Without a `distribution`, exact rows go through `log_density`.
    """

    cdf: str
    log_density: str
    distribution: str | None = None
    #: P(Y > y), where JAGS can have it without subtracting from 1.
    survival: str | None = None
    #: Lines that define row i's own nodes.
    definitions: tuple[str, ...] = ()
    #: Whether `distribution` is that of log Y.
    of_log: bool = False


@dataclass(frozen=True, kw_only=True)
class RowLaw:
    form: Form
    #: The code for each of the family's parameters, and for "cure" if there is one.
    parameters: Mapping[str, str]
    #: What the form's own nodes, such as ``eta[i]``, start with.
    prefix: str = ""
    #: The node by which the row's clock is ahead of the time that was recorded.
    ahead: str | None = None
    #: Whether a censored row's value is sampled, because other rows depend on it.
    samples_values: bool = False

    def fill(self, template: str, y: str | None = None) -> str:
        """One of the form's templates as code, at the value `y`."""
        template = re.sub(r"\b(?=\w+\[i\b)", self.prefix, template)
        return template.format(y=f"({y} + {self.ahead})" if self.ahead else y, **self.parameters)

    def survival(self, y: str | None) -> str:
        """P(Y > y), among those who are not cured."""
        return self.fill(self.form.survival or f"1 - {self.form.cdf}", y)
