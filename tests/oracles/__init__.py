"""Slow, plain ways to the right answer. They read the Model, and share nothing with the solver."""
