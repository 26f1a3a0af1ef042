"""One office: its settings and its plugins."""
