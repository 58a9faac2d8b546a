"""`read` and `write`, and every format behind them."""
