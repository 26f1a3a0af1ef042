"""The hooks, the host that loads plugins, and the core's own plugin."""
