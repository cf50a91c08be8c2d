"""One censored sample, in the spellings that published models use. The data are invented."""

import numpy as np
from scipy import special

NA = np.nan
TIMES = [1, 2, 3, 4, NA, NA, NA, NA]
LATE = [0, 0, 0, 0, 1, 1, 1, 1]
#: Four events and 30 units of time, under a Gamma(1, 1) prior, give a Gamma(5, 31) posterior.
MEAN_DEVIANCE = -2 * (4 * (special.digamma(5) - np.log(31)) - 30 * 5 / 31)


def _with(line, **data):
    code = f"model {{\nfor (i in 1:8) {{\nt[i] ~ dexp(rate)\n{line}\n}}\nrate ~ dgamma(1, 1)\n}}"
    return code, {"t": TIMES, "late": LATE, "early": [1 - x for x in LATE], **data}


def _apart(line, **data):
    loops = f"for (i in 1:4) {{ t[i] ~ dexp(rate) }}\nfor (j in 1:4) {{ u[j] ~ dexp(rate) {line} }}"
    return f"model {{\n{loops}\nrate ~ dgamma(1, 1)\n}}", {"t": TIMES[:4], **data}


SPELLINGS = {
    "dinterval": _with("late[i] ~ dinterval(t[i], 5)"),
    "a no-break space": _with("late[i]\u00a0~ dinterval(t[i],\u00a05)"),
    "a limit of 0 for events": _with("late[i] ~ dinterval(t[i], c[i])", c=[5 * x for x in LATE]),
    "a limit from a quantile": _with("late[i] ~ dinterval(t[i], qexp(1 - exp(-5), 1))"),
    "on the log scale": _with("late[i] ~ dinterval(log(t[i]), log(5))"),
    "step": _with("late[i] ~ dbern(step(t[i] - 5))"),
    "one less a step": _with("early[i] ~ dbern(1 - step(2 * t[i] - 10))"),
    "a comparison": _with("p[i] <- t[i] <= 5; early[i] ~ dbin(p[i], 1)"),
    "ifelse": _with("late[i] ~ dbern(ifelse(5 > t[i], 0, 1))"),
    "dinterval as a function": _with("over[i] <- dinterval(t[i], 5); late[i] ~ dbern(over[i])"),
    "two steps": _with("late[i] ~ dbern(step(t[i] - 5) * step(1e4 - t[i]))"),
    "a step in a loop of its own": _apart("; no[j] ~ dbern(step(5 - u[j]))", no=[0] * 4),
    "I": _apart("I(5, )"),
    "C": _apart("C(5, )"),
    "I beside exact rows": _with("I(c[i], )", c=[5 * x for x in LATE]),
}
