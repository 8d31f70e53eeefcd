"""The machinery behind the Mesa model, one small part to a file."""
