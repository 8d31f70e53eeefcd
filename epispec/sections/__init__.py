"""What both a scenario and a family are written with: checked keys, traits, dates and [disease]."""
