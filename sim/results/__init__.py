"""What the jobs return: tables, and the sentences that sum them up."""
