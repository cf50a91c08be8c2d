"""The statements that add a model's data, and its sums over discrete nodes, to the density."""

from dataclasses import dataclass

import numpy as np

from jags_reference.language.laws import UNIVARIATE, is_discrete
from jags_reference.language.syntax import Expression, Name, Obstacle
from jags_reference.language.trees import call, substituted
from jags_reference.porting.calls import as_vector
from jags_reference.porting.censoring import Censoring
from jags_reference.porting.code import Code
from jags_reference.porting.distributions import Applied
from jags_reference.porting.frames import Frame
from jags_reference.porting.pieces import Piece, Role, missing_in, positions_of
from jags_reference.porting.statements import Writer
from jags_reference.porting.summing import Child, Summed

#: pc.Censored writes out each component of a mixture, which must then be compiled.
_MOST_COMPONENTS = 20


@dataclass
class Densities:
    writer: Writer
    encoding: str

    def limits(self, censoring: Censoring) -> None:
        writer, limit, plate = self.writer, censoring.limit, censoring.plate
        graph, own = writer.scope.graph, writer.scope.names(censoring.name, "limits")
        if censoring.name not in writer.limited:
            writer.limited.add(censoring.name)
            values = f'data["{censoring.name}"]'
            if censoring.name not in graph.data:
                values = f"np.full({writer.shape_of(censoring.name)}, np.nan)"
            counts = any(is_discrete(x.distribution) for x, _ in graph.relations[censoring.name])
            writer.remark(f"{own} = jags.Limits({values}{', whole=True' * counts})")
        with plate.relation.source.blamed():
            frame = Frame(writer.scope, plate)
            place, cuts = frame.place(limit.subject).argument, as_vector(frame(limit.cuts))
            writer.add(frame, f"{own}.add({place}, bins={frame(limit.bin).text}, cuts={cuts.text})")

    def write(self, piece: Piece) -> None:
        writer = self.writer
        with piece.relation.source.blamed():
            frame = Frame(writer.scope, piece.plate, flat=piece.role is Role.CENSORED)
            if piece.role is Role.CONSTRAINT:
                holds = frame(piece.relation.right).text
                return writer.add(
                    frame, f'jags.require("{writer.label(piece.name, "holds")}", {holds})'
                )
            law = writer.distribution(piece, frame)
            if piece.role is Role.DENSITY:
                own, value = (
                    writer.label(piece.name, "density"),
                    self._log_density(piece, frame, law),
                )
                return writer.add(frame, f'pm.Potential("{own}", {value})')
            self._rows(piece, frame, law, law.distribution.constructor, law.arguments)

    def summed(self, summed: Summed) -> None:
        writer, prior = self.writer, summed.prior
        writer.remark(f"# {prior.name} is summed out. The last axis runs over its values.")
        classes = writer.scope.names(prior.name, "class")
        writer.remark(f"{classes} = np.arange({summed.n_values})")
        if weights := self._mixture_weights(summed):
            [child] = summed.children
            with child.piece.relation.source.blamed():
                frame = Frame(writer.scope, child.piece.plate, flat=True)
                shares = f"jags.shares({as_vector(frame(weights)).text})"
                law = writer.distribution(child.piece, _over_classes(frame, summed))
                frame.classes = ""
                return self._rows(child.piece, frame, law, "pm.Mixture", f"{shares}, {law.unnamed}")
        own = writer.scope.names(prior.name, "sum")
        with prior.relation.source.blamed():
            frame = Frame(writer.scope, prior.plate, flat=True)
            place = frame.place(prior.relation.target).argument
            law = writer.distribution(prior, _over_classes(frame, summed))
            value = f"pm.logp({law.unnamed}, {classes})"
            shape = writer.shape_of(prior.name)
            writer.add(frame, f"{own} = jags.Sum({shape}, {place}, {value})")
        for child in summed.children:
            with child.piece.relation.source.blamed():
                frame = Frame(writer.scope, child.piece.plate, flat=True)
                place = frame.place(child.owner).argument
                law = writer.distribution(child.piece, _over_classes(frame, summed))
                writer.add(
                    frame, f"{own}.add({place}, {self._log_density(child.piece, frame, law)})"
                )
        writer.remark(f'pm.Potential("{writer.label(prior.name, "summed")}", {own}.total())')

    def _mixture_weights(self, summed: Summed) -> Expression | None:
        """If each element has one row of its own, that row is a mixture, which can be scored."""
        prior, graph = summed.prior, self.writer.scope.graph
        if len(summed.children) != 1 or summed.n_values > _MOST_COMPONENTS:
            return None
        [child], relation = summed.children, prior.relation
        if not _is_plain_row(child) or prior.distribution not in ("dbern", "dcat"):
            return None
        owners = positions_of(graph, child.piece.plate, child.owner)
        counters = [x.name if isinstance(x, Name) else "" for x in relation.target.subscripts]
        if len(np.unique(owners)) < owners.size or sorted(counters) != sorted(prior.plate.counters):
            return None
        values = {name: x for name, x in zip(counters, child.owner.subscripts, strict=True) if x}
        given = substituted(relation.arguments[0], values)
        return given if summed.first else call("c", call("-", 1, given), given)

    def _rows(
        self, piece: Piece, frame: Frame, law: Applied, constructor: str, arguments: str
    ) -> None:
        own = self.writer.label(piece.name)
        if piece.role is Role.OBSERVED:
            observed = law.value(self._value(piece, frame, law))
            parts = filter(None, [f'"{own}"', arguments, f"observed={observed}"])
            return self.writer.add(frame, f"{constructor}({', '.join(parts)})")
        if law.distribution.rank or law.distribution.origin:
            raise Obstacle(f"JAGS cannot truncate {piece.distribution}.")
        given = [f'"{own}"', f"{constructor}.dist({arguments})", self._outcome(piece, frame)]
        given += [f'encoding="{self.encoding}"'] * (self.encoding != "default")
        self.writer.add(frame, f"pc.Censored({', '.join(given)})")

    def _value(self, piece: Piece, frame: Frame, law: Applied) -> Code:
        target, scope = piece.relation.target, self.writer.scope
        is_data = not missing_in(scope.graph, piece.name)[
            positions_of(scope.graph, piece.plate, target)
        ].any()
        if is_data and piece.name in scope.symbolic:
            value = frame.read(target, f'data["{piece.name}"]')
        else:
            value = frame(target)
        return as_vector(value) if law.shape == (1,) else value

    def _outcome(self, piece: Piece, frame: Frame) -> str:
        classes, frame.classes = frame.classes, ""
        target, bounds, given = piece.relation.target, piece.relation.bounds, []
        if piece.name in self.writer.limited:
            limits = self.writer.scope.names(piece.name, "limits")
            given += [frame.read(target, f"{limits}.{end}").text for end in ("lower", "upper")]
        else:
            given += [frame.read(target, f'data["{piece.name}"]').text] * 2
        if bounds and (bounds.start or bounds.end):
            start, end = (frame(x).text if x else "None" for x in (bounds.start, bounds.end))
            given.append(f"truncate=({start}, {end})")
        frame.classes = classes
        return f"pc.Outcome({', '.join(given)})"

    def _log_density(self, piece: Piece, frame: Frame, law: Applied) -> str:
        if piece.role is Role.CENSORED:
            return f"jags.log_chances({law.unnamed}, {self._outcome(piece, frame)})"
        ends = self.writer.truncation(piece, frame, law)
        unnamed = f"pm.Truncated.dist({law.unnamed}, {ends})" if ends else law.unnamed
        return f"pm.logp({unnamed}, {law.value(self._value(piece, frame, law))})"


def _over_classes(frame: Frame, summed: Summed) -> Frame:
    frame.classes = frame.scope.names(summed.prior.name, "class")
    return frame


def _is_plain_row(child: Child) -> bool:
    piece = child.piece
    is_scalar = piece.distribution in UNIVARIATE
    return piece.role in (Role.OBSERVED, Role.CENSORED) and is_scalar and not piece.relation.bounds
