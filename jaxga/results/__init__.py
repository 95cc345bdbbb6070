"""`Result`, with its statistics, plots and exports."""
