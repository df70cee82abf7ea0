"""Orders files."""
