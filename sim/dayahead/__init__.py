"""What the designs' day-ahead stages share: the network, the equations and the line limits."""
