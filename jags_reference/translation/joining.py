"""Several JAGS models that share no node, as one."""

import re
from collections.abc import Mapping

from jags_reference.engine import Nodes
from jags_reference.translation.script import comment

#: A name that is neither part of a number nor a function's.
_NODE = re.compile(r"(?<![\w.])[A-Za-z][\w.]*(?![\w.]| ?\()")


def join_code(codes: Mapping[str, str]) -> str:
    """By title. The nodes of the first model start with ``m1_``, and so on."""
    lines = []
    for count, (title, code) in enumerate(codes.items(), start=1):
        lines += [""] * (count > 1) + [f"  {comment(title)}", *_renamed(code, f"m{count}_")]
    return "\n".join(["model {", *lines, "}", ""])


def join_nodes(parts: list[Nodes]) -> Nodes:
    """The data or the starting values that go with `join_code`."""
    return {f"m{k}_{name}": x for k, part in enumerate(parts, 1) for name, x in part.items()}


def _renamed(code: str, prefix: str) -> list[str]:
    kept = {"in", *re.findall(r"for \((\w+) in", code)}
    lines = []
    for line in code.splitlines()[1:-1]:
        text, mark, remark = line.partition("#")
        text = _NODE.sub(lambda name: name[0] if name[0] in kept else prefix + name[0], text)
        lines.append(text + mark + remark)
    return lines
