"""The virtual plant, and the clock that runs the state machine against it."""
