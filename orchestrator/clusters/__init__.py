"""Where workers run: local processes, batch jobs, or the nodes of one allocation."""
