"""Reading tables and tracks, and writing results."""
