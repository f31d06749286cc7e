"""Users' tables as text, numbers and times. Knows nothing of markets."""
