"""The Python source of a plan, and the PyMC model that it builds.

Only the model's names and numbers are ever written, never its text: so nothing in it can be run.
"""

import re
import traceback
from dataclasses import dataclass

from jags_reference.language.graph import Graph
from jags_reference.language.model import Arrays
from jags_reference.language.plates import ranges_in
from jags_reference.language.syntax import Name, NotScorable, Source, parts_of, relations_in
from jags_reference.porting.code import Names
from jags_reference.porting.densities import Densities
from jags_reference.porting.frames import Scope
from jags_reference.porting.layout import laid_out
from jags_reference.porting.pieces import Piece
from jags_reference.porting.plan import Plan
from jags_reference.porting.statements import Home, Writer
from pymc_censored.base.errors import listing
from pymc_censored.base.types import PymcModel

_FILE = "<the translated model>"
_IMPORTS = (
    {"np": "import numpy as np", "pm": "import pymc as pm", "pt": "import pytensor.tensor as pt"},
    {"pc": "import pymc_censored as pc", "jags": "from jags_reference import runtime as jags"},
)


@dataclass(frozen=True)
class Script:
    code: str
    homes: dict[str, Home]
    #: For each line of `code`, the line of the JAGS model behind it.
    sources: list[Source | None]

    def build(self, data: Arrays) -> PymcModel:
        namespace: dict[str, object] = {}
        exec(compile(self.code, _FILE, "exec"), namespace)
        try:
            return namespace["build"](data)  # type: ignore[operator]
        except (ValueError, TypeError, ArithmeticError, LookupError, NotImplementedError) as error:
            lines = [
                x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == _FILE
            ]
            source = self.sources[(lines[-1] or 1) - 1]
            reason = f"in PyMC, {type(error).__name__}: {error}"
            raise (
                source.refusal(reason)
                if source
                else NotScorable(f"Cannot score the model: {reason}")
            ) from error


def script_for(plan: Plan, data: Arrays, encoding: str, matrix_order: str | None) -> Script:
    graph = plan.graph
    scope = _scope(graph, data)
    writer, order = Writer(scope, defined=set(data)), f', "{matrix_order}"' * bool(matrix_order)
    densities = Densities(writer, encoding)
    if graph.prelude:
        scope.graph = graph.prelude
        for step in plan.prelude:
            writer.write(step)
        scope.graph = graph
        for name in (x for x in graph.prelude.relations if x in graph.relations):
            writer.remark(f'data["{name}"] = {scope.names(name)}')
    for step in plan.constants:
        writer.write(step)
    for censoring in (x for x in plan.censorings if x.has_fixed_cuts):
        densities.limits(censoring)
    before, writer.statements = writer.statements, []
    _write_model(plan, writer, densities)
    body = [*_indented(before, 1), ("", None), ("    with pm.Model() as model:", None)]
    body += _indented(writer.statements or [("pass", None)], 2)
    if plan.predicted:
        names = listing(plan.predicted, most=4)
        body.append((f"    # Left out, as no data depend on them: unobserved {names}.", None))
    body.append(("    return model", None))
    text = "\n".join(line for line, _ in body)
    used = [x for x in data if _is_in(scope.names(x), text) or f'"{x}"' in text]
    head = ["def build(data):", '    """The PyMC model, for data as JAGS takes them."""']
    scalars, arrays = ([x for x in used if (x in scope.scalars) == kind] for kind in (True, False))
    head += laid_out(
        f"data = jags.read(data, {_strings(scalars)}, {_strings(arrays)}{order})", "    "
    )
    head += [f"    {_loaded(scope, x)}" for x in used if _is_in(scope.names(x), text)]
    text = "\n".join([*head, text])
    imports = ["\n".join(x for name, x in each.items() if _is_in(name, text)) for each in _IMPORTS]
    opening = '"""From JAGS. Counters start at 0 here; subscripts in the data still start at 1."""'
    code = "\n\n".join([opening, *imports]) + f"\n\n\n{text}\n"
    sources = [x for _, x in body]
    return Script(code, writer.homes, [None] * (code.count("\n") - len(sources)) + sources)


def _write_model(plan: Plan, writer: Writer, densities: Densities) -> None:
    for step in plan.definitions:
        if isinstance(step, Piece) and step in plan.remainders:
            writer.remainder(step)
        else:
            writer.write(step)
    for censoring in (x for x in plan.censorings if not x.has_fixed_cuts):
        densities.limits(censoring)
    for piece in plan.densities:
        densities.write(piece)
    for summed in plan.summed:
        densities.summed(summed)
    for name in (x for x in plan.derived if x in writer.scope.symbolic):
        writer.remark(f'pm.Deterministic("{writer.label(name)}", {writer.scope.names(name)})')


def _scope(graph: Graph, data: Arrays) -> Scope:
    program = graph.program
    lines = list(relations_in([*program.data_block, *program.model]))
    expressions = [x for relation, _ in lines for x in (relation.target, *relation.inputs)]
    expressions += [*(loop.over for _, loops in lines for loop in loops), *program.declarations]
    names = [x for each in expressions for x in parts_of(each) if isinstance(x, Name)]
    subscripted = {x.name for x in names if x.subscripts}
    known = [x for x in program.names - subscripted if x in graph.data or x in graph.relations]
    scalars = {x for x in known if graph.shape(x) == (1,)}
    sizes = [
        *ranges_in(expressions),
        *(x for each in program.declarations for x in each.subscripts if x),
    ]
    counted = {x.name for each in sizes for x in parts_of(each) if isinstance(x, Name)}
    given = (scalars & counted & set(data)) - set(graph.relations)
    integers = {x for x in given if data[x].item().is_integer()}
    return Scope(graph, Names(program.names), scalars, integers)


def _loaded(scope: Scope, name: str) -> str:
    value = f'data["{name}"]'
    if name in scope.integers:
        value = f"int({value})"
    return f"{scope.names(name)} = {value}"


def _strings(names: list[str]) -> str:
    return f"[{', '.join(f'"{x}"' for x in names)}]"


def _is_in(name: str, text: str) -> bool:
    return re.search(rf"""(?<![\w."]){name}(?![\w"])""", text) is not None


def _indented(
    statements: list[tuple[str, Source | None]], depth: int
) -> list[tuple[str, Source | None]]:
    lines = []
    for text, source in statements:
        indent = "    " * depth + text.removesuffix(text.lstrip())
        lines += [(line, source) for line in laid_out(text.lstrip(), indent)]
    return lines
