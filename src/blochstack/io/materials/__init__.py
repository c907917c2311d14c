"""Materials from keys, tables and the built-in library."""
