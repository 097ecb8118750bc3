"""The campaign folder. docs/store.md describes its format."""
