"""The solver's exact methods, which can prove a selection optimal."""
