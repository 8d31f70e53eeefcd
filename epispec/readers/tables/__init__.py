"""What every reader needs: text, tables, numbers and dates."""
