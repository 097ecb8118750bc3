"""What the solvers that run another process share."""
