"""The JAX settings that jaxga's own programs need, whatever its caller has set."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Compile, on devices of our own choice, and move arrays to and from them. Not for a trace."""
    with jax.set_mesh(None), jax.disable_jit(False), jax.transfer_guard("allow"), any_number():
        yield


@contextlib.contextmanager
def any_number() -> Iterator[None]:
    """Let NaN and infinity pass, since here they mean "not defined" and "nothing found yet"."""
    with jax.debug_nans(False), jax.debug_infs(False):
        yield
