"""TOML, YAML and JSON."""
