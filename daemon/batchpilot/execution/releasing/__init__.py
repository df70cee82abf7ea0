"""Telling the plant what is safe now, and taking that back once it no longer is."""
