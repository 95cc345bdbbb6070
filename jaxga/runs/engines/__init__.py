"""Engines advance all runs of a job by a chunk of generations."""
