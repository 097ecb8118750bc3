"""The inner loops. Depth runs down, and a node has a deflection and a turn."""
