"""The best values of a few scenario keys, such as the start and length of a lockdown."""
