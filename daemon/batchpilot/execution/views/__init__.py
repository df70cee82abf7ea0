"""The state as the outside sees it. Every view is immutable, so other threads may read it."""
