"""YAML files of settings, checked against a schema, with the line of each fault."""
