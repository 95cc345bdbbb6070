"""Variables that are not bits, and their coding as a genome.

Each variable is one or more whole numbers in Gray code, in which neighbours differ by one bit.
"""

import abc
import dataclasses
import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxga._jax.arrays import AnyArray, namespace
from jaxga._jax.checks import check_count

MAX_WIDTH = 30
"""The bits of one number. So many fit int32, with or without JAX's 64-bit mode."""


class Variable(abc.ABC):
    """One entry of a `Space`. It takes `count` numbers of `width` bits each."""

    @property
    def count(self) -> int:
        """How many numbers it takes."""
        return 1

    @property
    @abc.abstractmethod
    def width(self) -> int:
        """The bits of each number."""

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """How many values it has."""

    def indexes(self, codes: AnyArray) -> AnyArray:
        """Return [..., count] numbers that are equal just if the values are."""
        if self.size == 2**self.width:
            return codes
        # Each value gets `share` neighbouring codes, and the first few get one more.
        xp, (share, more) = namespace(codes), divmod(2**self.width, self.size)
        return xp.maximum(codes // (share + 1), (codes - more) // share)

    def codes(self, indexes: np.ndarray) -> np.ndarray:
        """Undo `indexes`, with a code from the middle of each value's."""
        share, more = divmod(2**self.width, self.size)
        return indexes * share + np.minimum(indexes, more) + share // 2

    @abc.abstractmethod
    def value(self, indexes: AnyArray) -> object:
        """Return the value of [count] indexes: in plain Python, unless they are JAX's."""

    @abc.abstractmethod
    def indexes_of(self, value: Any) -> Sequence[int] | None:
        """Undo `value`, or return None for a value that the variable does not have."""

    def all_indexes(self) -> Iterator[tuple[int, ...]]:
        """Yield the indexes of every value."""
        return zip(range(self.size))


def _even_width(size: int) -> int:
    """Return bits enough that no value gets over 4/3 of another's codes."""
    return max(1, size.bit_length() - 1) if size.bit_count() == 1 else (3 * size - 1).bit_length()


@dataclasses.dataclass(frozen=True)
class Integer(Variable):
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        low = check_count("low", self.low, -(2**31))
        high = check_count("high", self.high, low, min(low + 2**28 - 1, 2**31 - 1))
        vars(self).update(low=low, high=high)

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    @property
    def width(self) -> int:
        return _even_width(self.size)

    def value(self, indexes: AnyArray) -> object:
        return self.low + (indexes[0] if isinstance(indexes, jax.Array) else int(indexes[0]))

    def indexes_of(self, value: Any) -> Sequence[int] | None:
        is_valid = _is_number(value) and self.low <= value <= self.high and value == int(value)
        return [int(value) - self.low] if is_valid else None


@dataclasses.dataclass(frozen=True)
class Real(Variable):
    """A number from `low` to `high`, both included, on a grid of 2^bits points.

    The points are evenly spaced or, with `log`, in equal ratios.
    """

    low: float
    high: float
    log: bool = False
    bits: int = 12

    def __post_init__(self) -> None:
        if not (
            _is_number(self.low)
            and _is_number(self.high)
            and -math.inf < self.low < self.high < math.inf
        ):
            raise ValueError(
                f"Real({self.low!r}, {self.high!r}) needs finite bounds, the lower first"
            )
        if self.log and self.low <= 0:
            raise ValueError(f"a Real with log=True needs a lower bound above 0, not {self.low}")
        bits = check_count("bits", self.bits, 1, MAX_WIDTH)
        vars(self).update(low=float(self.low), high=float(self.high), bits=bits)

    @property
    def size(self) -> int:
        return 2**self.bits

    @property
    def width(self) -> int:
        return self.bits

    @property
    def resolution(self) -> float:
        """The difference between neighbouring points or, with `log`, their ratio."""
        low, high = self._ends()
        step = (high - low) / (self.size - 1)
        return math.exp(step) if self.log else step

    def value(self, indexes: AnyArray) -> object:
        (low, high), last = self._ends(), self.size - 1
        if isinstance(indexes, jax.Array):
            share = indexes[0].astype(float) / last
            point = low * (1 - share) + high * share
            inner = jnp.clip(jnp.exp(point) if self.log else point, self.low, self.high)
            return jnp.where(
                indexes[0] == 0, self.low, jnp.where(indexes[0] == last, self.high, inner)
            )
        index = int(indexes[0])
        if index in (0, last):
            return self.high if index else self.low
        between = low * (1 - index / last) + high * (index / last)
        return min(max(math.exp(between) if self.log else between, self.low), self.high)

    def indexes_of(self, value: Any) -> Sequence[int] | None:
        """A value between two points takes the nearer. Bounds allow for float32's rounding."""
        slack = 1e-6 * np.abs([self.low, self.high])
        if not (_is_number(value) and self.low - slack[0] <= value <= self.high + slack[1]):
            return None
        low, high = self._ends()
        share = ((math.log(value) if self.log else float(value)) - low) / (high - low)
        return [round(min(max(share, 0), 1) * (self.size - 1))]

    def _ends(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)


@dataclasses.dataclass(frozen=True)
class Choice(Variable):
    """One of some options. Unless all are numbers, a JAX function gets the option's index."""

    options: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.options, str | set | frozenset) or not np.iterable(self.options):
            raise TypeError(f"Choice takes a list of options, not {type(self.options).__name__}")
        vars(self).update(options=tuple(self.options))
        check_count("the number of options", len(self.options))

    @property
    def size(self) -> int:
        return len(self.options)

    @property
    def width(self) -> int:
        return _even_width(self.size)

    def value(self, indexes: AnyArray) -> object:
        if not isinstance(indexes, jax.Array):
            return self.options[int(indexes[0])]
        are_numbers = all(isinstance(option, numbers.Real) for option in self.options)
        return jnp.asarray(np.array(self.options))[indexes[0]] if are_numbers else indexes[0]

    def indexes_of(self, value: Any) -> Sequence[int] | None:
        same = [index for index, option in enumerate(self.options) if option is value]
        equal = (
            index for index, option in enumerate(self.options) if np.array_equal(option, value)
        )
        return same[:1] or list(itertools.islice(equal, 1)) or None


@dataclasses.dataclass(frozen=True)
class Bits(Variable):
    """An array of booleans, bool[length]."""

    length: int

    def __post_init__(self) -> None:
        vars(self).update(length=check_count("length", self.length))

    @property
    def count(self) -> int:
        return self.length

    @property
    def width(self) -> int:
        return 1

    @property
    def size(self) -> int:
        return 2**self.length

    def indexes(self, codes: AnyArray) -> AnyArray:
        return codes

    def codes(self, indexes: np.ndarray) -> np.ndarray:
        return indexes

    def value(self, indexes: AnyArray) -> object:
        return indexes != 0

    def indexes_of(self, value: Any) -> Sequence[int] | None:
        is_valid = np.shape(value) == (self.length,) and np.isin(value, (0, 1)).all()
        return np.asarray(value, int).tolist() if is_valid else None

    def all_indexes(self) -> Iterator[tuple[int, ...]]:
        return itertools.product((0, 1), repeat=self.length)


@dataclasses.dataclass(frozen=True)
class Permutation(Variable):
    """An order of the numbers below `length`, int[length]. It is coded as keys to sort by."""

    length: int

    def __post_init__(self) -> None:
        vars(self).update(length=check_count("length", self.length, 1, 100_000))

    @property
    def count(self) -> int:
        return self.length

    @property
    def width(self) -> int:
        """Equal keys favour the given order, so there are at least 8 for each number."""
        return max(7, self.length.bit_length() + 3)

    @property
    def size(self) -> int:
        return math.factorial(self.length)

    def indexes(self, codes: AnyArray) -> AnyArray:
        return namespace(codes).argsort(codes, axis=-1, stable=True)

    def codes(self, indexes: np.ndarray) -> np.ndarray:
        return (2 * np.argsort(indexes, axis=-1) + 1) * 2**self.width // (2 * self.length)

    def value(self, indexes: AnyArray) -> object:
        return indexes.copy()

    def indexes_of(self, value: Any) -> Sequence[int] | None:
        is_valid = np.ndim(value) == 1 and np.array_equal(np.sort(value), np.arange(self.length))
        return np.asarray(value, int).tolist() if is_valid else None

    def all_indexes(self) -> Iterator[tuple[int, ...]]:
        return itertools.permutations(range(self.length))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) or (
        np.ndim(value) == 0 and hasattr(value, "dtype") and np.asarray(value).dtype.kind in "iuf"
    )
