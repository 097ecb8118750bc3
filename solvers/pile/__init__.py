"""The pile and its ground: the `[model]` section, and the meshed structure that it describes."""
