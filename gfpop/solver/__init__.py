"""From tables and rows to optimal segments. It knows nothing of files."""
