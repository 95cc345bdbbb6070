"""Optimising a Python function in one call, and feature selection on top of that."""
