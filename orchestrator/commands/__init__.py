"""What each command does. `orchestrator.cli` only reads the arguments."""
