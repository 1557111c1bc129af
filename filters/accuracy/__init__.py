"""How large the errors of a filter will be, worked out before the flight and with no random draws."""
