"""Helpers that need no JAX: files, names, warnings, signals and the machine's limits."""
