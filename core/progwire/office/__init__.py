"""One office: its settings, its plugins, and the products of a cycle."""
