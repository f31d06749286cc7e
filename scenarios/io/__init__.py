"""Readers and writers of markets and of the tables behind them."""
