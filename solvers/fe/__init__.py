"""The bundled finite-element kernel. docs/kernel.md has the theory."""
