"""Studies of a scenario before it is flown: predicted accuracy, and campaigns of many runs."""
