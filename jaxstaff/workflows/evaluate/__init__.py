"""Putting a staffing to the test: simulate, backtest, replay and sample."""
