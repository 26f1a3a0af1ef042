"""The hooks, the registry that loads plugins, and the core's own plugin."""
