"""Abaqus and CalculiX, on a deck of the user's or on one written from `[model]`."""
