"""Tables of reported cases."""
