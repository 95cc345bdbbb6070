"""Genetic algorithms on bit strings in JAX, built around GA-SRM.

`__init__.pyi` lists the public names. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("sklearn")  # it needs an optional package, which `import *` must not
