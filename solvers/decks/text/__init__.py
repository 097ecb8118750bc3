"""The text of a deck: its keywords, includes, placeholders and node sets."""
