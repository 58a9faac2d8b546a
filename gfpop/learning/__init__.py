"""Learning the penalty from labels, and measuring how well that works."""
