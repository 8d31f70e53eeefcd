"""Statistics and searches. They take scenarios and data, and give numbers, tables and warnings."""
