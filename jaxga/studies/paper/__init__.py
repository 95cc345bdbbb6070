"""The paper: its set-ups, published results and experiments, and the report on them."""
