"""`jaxga benchmark`: algorithms over the pseudo-Boolean suite, and the report on them."""
