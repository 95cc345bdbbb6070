"""Recorders watch a job, and add fields to its result."""
