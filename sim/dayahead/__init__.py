"""The day-ahead stage: programs, solver and tie rules."""
