"""Experiments of many jobs, with their reports."""
