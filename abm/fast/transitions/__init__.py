"""The rates of transitions and how they are counted, for the event loop and the streaks."""
