"""The interfaces that all else builds on: `Problem`, `Score`, `State` and `Algorithm`."""
