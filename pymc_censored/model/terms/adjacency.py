"""The intrinsic autoregression on a map of areas, scaled as for BYM2.

Each connected part sums to 0, and its variances have a geometric mean of 1; an island is standard
normal (Freni-Sterrantino, Ventrucci and Rue 2018). Nothing here forms a dense matrix of all areas.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import SuperLU, splu

from pymc_censored.base.types import Floats, Integers, Numeric
from pymc_censored.likelihood.laws.backend import is_symbolic, namespace
from pymc_censored.model.terms.fields import Hold

#: Smaller blocks would spend their time in Python's loop, and not in LAPACK.
_LEAST_BLOCK = 32


def factorise(matrix: sparse.sparray) -> tuple[SuperLU, float]:
    """A positive definite matrix, ready to solve with; and its log determinant."""
    options = {"SymmetricMode": True}
    factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options=options)
    return factors, float(np.log(np.abs(factors.U.diagonal())).sum())


@dataclass(frozen=True)
class Adjacency:
    """The law of a *raw* vector, whose mean over each part is one more normal, to keep it proper.

    Areas run along the first axis.
    """

    size: int
    #: (pairs, 2), each once.
    pairs: Integers

    @cached_property
    def parts(self) -> Integers:
        """Each area's connected part."""
        return csgraph.connected_components(self._laplacian, directed=False)[1].astype(np.int64)

    @cached_property
    def sizes(self) -> Floats:
        """The number of areas in each connected part."""
        return np.bincount(self.parts).astype(float)

    @cached_property
    def members(self) -> sparse.csr_array:
        """(parts, areas): times a vector, its totals."""
        return sparse.csr_array((np.ones(self.size), (self.parts, np.arange(self.size))))

    @cached_property
    def scaling(self) -> Floats:
        """For each part, the geometric mean of its variances before they are scaled."""
        sizes = self.sizes[self.parts]
        sums = self._factors[0].solve(np.ones(self.size))
        variances = _inverse_diagonal(self._grounded) - 2 * sums / sizes
        variances += (self.members @ sums)[self.parts] / sizes**2
        return np.exp(self.members @ np.log(np.where(sizes > 1, variances, 1)) / self.sizes)

    @cached_property
    def precision(self) -> sparse.csr_array:
        """The prior's precision matrix, for vectors that are `centred`."""
        islands = sparse.diags_array((self.sizes == 1)[self.parts].astype(float))
        scaled = sparse.diags_array(self.scaling[self.parts]) @ self._laplacian
        return sparse.csr_array(scaled + islands)

    def centred(self, raw: Numeric, hold: Hold) -> Numeric:
        """Less the mean of each part but the islands."""
        parts, shares = hold(self.parts), hold((self.sizes > 1) / self.sizes)
        return raw - (shares * _totals(raw, parts, len(self.sizes), shares))[parts]

    def log_density(self, raw: Numeric, hold: Hold) -> Numeric:
        first, second = self.pairs.T
        gaps, shares = raw[hold(first)] - raw[hold(second)], hold(1 / self.sizes)
        totals = _totals(raw, hold(self.parts), len(self.sizes), shares)
        energy = (hold(self.scaling[self.parts[first]]) * gaps**2).sum(0)
        # By the matrix-tree theorem, a part's nonzero eigenvalues multiply to its size times this.
        log_determinant = self._factors[1] + np.log(self.sizes).sum()
        log_determinant += (self.sizes - 1) @ np.log(self.scaling)
        constant = hold(log_determinant - self.size * np.log(2 * np.pi))
        return (constant - energy - (shares * totals**2).sum(0)) / 2

    def draw(self, rng: np.random.Generator) -> Floats:
        values = self._factors[0].solve(self._differences.T @ rng.normal(size=len(self.pairs)))
        means = rng.normal(size=len(self.sizes)) / np.sqrt(self.sizes)
        values /= np.sqrt(self.scaling)[self.parts]
        return values + (means - self.members @ values / self.sizes)[self.parts]

    @cached_property
    def _differences(self) -> sparse.csr_array:
        cells = np.repeat(np.arange(len(self.pairs)), 2), self.pairs.ravel()
        signs = np.tile([1.0, -1.0], len(self.pairs))
        return sparse.csr_array((signs, cells), shape=(len(self.pairs), self.size))

    @cached_property
    def _laplacian(self) -> sparse.csr_array:
        return sparse.csr_array(self._differences.T @ self._differences)

    @cached_property
    def _grounded(self) -> sparse.csr_array:
        """With one area of each part tied to 0, which changes nothing about differences."""
        tied = np.bincount(np.unique(self.parts, return_index=True)[1], minlength=self.size)
        return sparse.csr_array(self._laplacian + sparse.diags_array(tied.astype(float)))

    @cached_property
    def _factors(self) -> tuple[SuperLU, float]:
        return factorise(self._grounded)

    def __reduce__(self) -> tuple[type["Adjacency"], tuple[int, Integers]]:
        """Factors do not pickle, and a user may send the PyMC model to other processes."""
        return Adjacency, (self.size, self.pairs)


def _totals(values: Numeric, parts: Numeric, n_parts: int, like: Numeric) -> Numeric:
    if is_symbolic(values):
        return namespace(values).zeros_like(like)[parts].inc(values)
    np.add.at(totals := np.zeros((n_parts, *values.shape[1:])), parts, values)
    return totals


def _inverse_diagonal(matrix: sparse.csr_array) -> Floats:
    """Reordered into a narrow band, the matrix is a chain of dense blocks."""
    order = csgraph.reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True)
    banded = matrix[order][:, order]
    width = max(_LEAST_BLOCK, int(np.abs(np.subtract(*banded.nonzero())).max()))
    blocks = [slice(start, start + width) for start in range(0, len(order), width)]
    inverses, links = [np.linalg.inv(banded[blocks[0], blocks[0]].toarray())], []
    for before, own in pairwise(blocks):
        links.append(banded[own, before] @ inverses[-1])
        rest = banded[own, own].toarray() - banded[own, before] @ links[-1].T
        inverses.append(np.linalg.inv(rest))
    for k in reversed(range(len(links))):
        inverses[k] += links[k].T @ inverses[k + 1] @ links[k]
    return np.concatenate([np.diag(inverse) for inverse in inverses])[np.argsort(order)]
