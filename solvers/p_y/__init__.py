"""The `p-y` solver: a beam on nonlinear springs."""
