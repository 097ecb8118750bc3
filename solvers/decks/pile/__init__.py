"""The bundled pile model as a deck."""
