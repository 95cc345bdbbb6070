"""`Space`: named variables, coded side by side in one genome."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import numpy.typing as npt

from jaxga._jax.arrays import AnyArray, namespace
from jaxga._jax.checks import check_bits
from jaxga._utils.names import suggest
from jaxga.core.variables import Variable

Variables = dict[str, Any]


class Space:
    """Named variables, each an `Integer`, `Real`, `Choice`, `Bits` or `Permutation`.

    Pass it in place of `num_bits`. The fitness function then gets a dict of the variables.

    Example:
        >>> space = jaxga.Space(depth=jaxga.Integer(1, 12), kind=jaxga.Choice(["a", "b"]))
        >>> space.num_bits, space.decode(space.encode({"depth": 3, "kind": "b"}))
        (7, {'depth': 3, 'kind': 'b'})
    """

    num_bits: int
    """The length n of a genome that holds all the variables."""

    def __init__(self, /, **variables: Variable) -> None:
        if not variables:
            raise ValueError(
                "a Space needs at least one variable, as in Space(depth=Integer(1, 9))"
            )
        for name, variable in variables.items():
            if not isinstance(variable, Variable):
                raise TypeError(
                    f"{name} is no Integer, Real, Choice, Bits or Permutation: {variable!r}"
                )
        self.variables = variables
        self.num_bits = sum(each.count * each.width for each in variables.values())

    @property
    def size(self) -> int:
        """How many different settings of the variables there are."""
        return math.prod(each.size for each in self.variables.values())

    def decode(self, bits: npt.ArrayLike) -> Variables:
        """Return the variables of a genome, bool[n]. Under a trace they are JAX arrays."""
        genome = check_bits(bits if isinstance(bits, jax.core.Tracer) else np.asarray(bits))
        if genome.shape != (self.num_bits,):
            raise ValueError(
                f"decode takes one genome of {self.num_bits} bits, not shape {genome.shape}"
            )
        return self.decode_all(genome[None])[0]

    def decode_all(self, genomes: AnyArray) -> list[Variables]:
        """Decode each row of bool[count, n]."""
        pairs = list(zip(self.variables.items(), self.indexes(genomes), strict=True))
        rows = range(len(genomes))
        return [{name: each.value(table[row]) for (name, each), table in pairs} for row in rows]

    def encode(self, variables: Mapping[str, object]) -> np.ndarray:
        """Return a genome, bool[n], for the variables. A `Real` goes to its nearest grid point."""
        for name in variables.keys() - self.variables.keys():
            raise ValueError(f"unknown variable {name!r}; {suggest(str(name), self.variables)}")
        indexes = []
        for name, variable in self.variables.items():
            if name not in variables:
                raise ValueError(f"the variables lack {name!r}")
            own = variable.indexes_of(variables[name])
            if own is None:
                raise ValueError(f"{name} ({variables[name]!r}) is no value of {variable}")
            indexes.append(np.array(own))
        return self._genomes(indexes)

    def indexes(self, genomes: AnyArray) -> list[AnyArray]:
        """Return each variable's [..., count] indexes, for bool[..., n]."""
        xp, found, start = namespace(genomes), [], 0
        for variable in self.variables.values():
            end = start + variable.count * variable.width
            gray = genomes[..., start:end].reshape(
                *genomes.shape[:-1], variable.count, variable.width
            )
            binary = xp.cumsum(gray, axis=-1, dtype=np.int32) & 1
            places = 1 << np.arange(variable.width, dtype=np.int32)[::-1]
            found.append(variable.indexes(binary @ places))
            start = end
        return found

    def all_genomes(self) -> np.ndarray:
        """Return one genome for each setting of the variables."""
        tables = [np.array(list(each.all_indexes())) for each in self.variables.values()]
        rows = np.unravel_index(np.arange(self.size), [len(table) for table in tables])
        return self._genomes([table[row] for table, row in zip(tables, rows, strict=True)])

    def significance(self) -> np.ndarray:
        """Return for each bit its place in its number, with 0 for the one that changes it most."""
        return np.concatenate(
            [np.tile(np.arange(x.width), x.count) for x in self.variables.values()]
        )

    def _genomes(self, indexes: Sequence[np.ndarray]) -> np.ndarray:
        parts = []
        for variable, own in zip(self.variables.values(), indexes, strict=True):
            codes = variable.codes(own)
            bits = (codes ^ codes >> 1)[..., None] >> np.arange(variable.width)[::-1] & 1
            parts.append(bits.reshape(*own.shape[:-1], -1) == 1)
        return np.concatenate(parts, axis=-1)

    def describe(self) -> dict[str, str]:
        """Return each variable as text that is the same in every process."""
        return {name: re.sub(" at 0x[0-9a-f]+", "", repr(x)) for name, x in self.variables.items()}

    def __repr__(self) -> str:
        return f"Space({', '.join(f'{name}={each}' for name, each in self.variables.items())})"
