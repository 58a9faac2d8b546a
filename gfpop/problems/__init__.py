"""A checked series and its model, solved at a penalty, at a count of changes, or under labels."""
