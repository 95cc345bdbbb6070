"""The `.npz` container, its versions, and the migration of what earlier releases stored."""
