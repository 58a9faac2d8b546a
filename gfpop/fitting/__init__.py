"""From a user's rows to a Fit: at a penalty, with a count, along a path or as a stream."""
