"""A list of components, from YAML or from Python, and the tables that it names."""
