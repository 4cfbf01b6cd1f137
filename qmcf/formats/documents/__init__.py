"""JSON, TOML, YAML and XML, parsed safely."""
