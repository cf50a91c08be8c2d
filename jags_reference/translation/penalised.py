"""Coefficients that share an estimated sd, and the smooths that are made of them."""

from jags_reference.translation.columns import Columns
from jags_reference.translation.priors import write_prior
from jags_reference.translation.script import Draws, Scope, Script, comment
from pymc_censored.likelihood.priors import Prior
from pymc_censored.model.terms.smooths import Smooths


def write_scalar(script: Script, node: str, name: str, prior: Prior, draws: Draws) -> str:
    """The fit's variable `name`, under a name that JAGS allows."""
    write_prior(script, node, prior, draws[name], name, comment(name))
    script.nodes[name] = node
    return node


def write_penalised(
    script: Script, node: str, name: str, draws: Draws, times: str, plus: str = ""
) -> None:
    """The fit's vector `name`: standard normals, `times` one expression, and `plus` another."""
    standard = draws[f"{name}_z"]
    with script.loop("k", 1, standard.shape[1]):
        script.add(
            f"{node}_z[k] ~ dnorm(0, 1)",
            f"{node}[k] <- {times} * {node}_z[k]{plus and f' + {plus}'}  {comment(name)}",
        )
    script.start(f"{node}_z", standard)
    script.nodes[name] = node


def write_smooths(smooths: Smooths, scope: Scope) -> list[str]:
    script, draws, terms = scope.script, scope.draws, []
    for count, (smooth, matrix) in enumerate(zip(smooths.smooths, smooths.matrices, strict=True)):
        stem = f"{scope.prefix}smooth{count + 1}"
        columns = Columns(scope).smooth(f"{stem}_x", smooth, matrix)
        for (part, prior), column in zip(smooth.straight.items(), columns, strict=False):
            node = write_scalar(script, f"{stem}_{part}", smooth.name(part), prior, draws)
            terms.append(f"{node} * {column}")
        sd = write_scalar(script, f"{stem}_sd", smooth.name("sd"), smooth.sd, draws)
        write_penalised(script, stem, smooth.name("bend"), draws, sd)
        terms.append(f"inprod(c({', '.join(columns[len(smooth.straight) :])}), {stem})")
    return terms
