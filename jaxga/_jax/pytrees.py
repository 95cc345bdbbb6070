"""Dataclasses that JAX can trace."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")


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
