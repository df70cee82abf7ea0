"""The plan in force, how far the plant has come through it, and when the rest will happen."""
