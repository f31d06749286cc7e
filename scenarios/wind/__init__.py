"""Wind errors: their distributions, draws and margins, and how they are fitted."""
