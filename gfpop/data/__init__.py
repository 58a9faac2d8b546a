"""What a user brings, checked once: rows and labels."""
