"""The solver's heuristics: beam search, tabu search and a GA, and their share of the time."""
