"""The plain-text layouts of public knapsack collections."""
