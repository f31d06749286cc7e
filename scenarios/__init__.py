"""What the market is: its tables, its error model and the files it comes from."""
