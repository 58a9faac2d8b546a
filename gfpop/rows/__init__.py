"""What a user brings, checked once: values, where they lie, their measures, and labels."""
