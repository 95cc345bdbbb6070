"""Classes that JAX can trace, and the names of a pytree's leaves."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")
PyTree = Any
"""Arrays in any nesting of tuples, lists, dicts and registered classes."""


def static(**options: Any) -> Any:
    """Mark a field of a `pytree` class as structure: changing it recompiles."""
    return dataclasses.field(metadata={"static": True}, **options)


def label(*, default: object) -> Any:
    """Mark a field that JAX does not see: it never recompiles, and a transformation resets it."""
    return dataclasses.field(default=default, metadata={"label": True}, repr=False)


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static, label))
def pytree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass whose fields are traced, except the `static` and `label` ones."""
    made: Any = dataclasses.dataclass(frozen=True, eq=False)(cls)

    def marked(*marks: str) -> list[str]:
        return [field.name for field in dataclasses.fields(made) if (*field.metadata,) == marks]

    return jax.tree_util.register_dataclass(made, marked(), marked("static"), marked("label"))


def statics_in(tree: PyTree, kind: type[T]) -> list[T]:
    """Return the objects of a class that a pytree holds in its structure."""

    def search(value: object) -> list[T]:
        if isinstance(value, jax.tree_util.PyTreeDef):
            return search(((value.node_data() or ())[1:], tuple(value.children())))
        if isinstance(value, tuple):
            return [found for item in value for found in search(item)]
        return [value] if isinstance(value, kind) else []

    return search(jax.tree.structure(tree))


def named_arrays(tree: PyTree) -> dict[str, Any]:
    """Return a pytree's leaves by their paths, such as "memory.size", in JAX's order."""
    named: dict[str, Any] = {}
    for path, leaf in jax.tree.flatten_with_path(tree)[0]:
        name = jax.tree_util.keystr(path, simple=True, separator=".")
        while name in named:  # the key "a.b" reads as the key "b" within "a" does
            name += "'"
        named[name] = leaf
    return named


def filled(like: T, named: Mapping[str, Any]) -> T:
    """Return a pytree of the given structure, with the leaves that have its names."""
    return jax.tree.unflatten(
        jax.tree.structure(like), [named[name] for name in named_arrays(like)]
    )
