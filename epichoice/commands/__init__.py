"""One folder for each command, with its `function`, `result`, `figure` and `cli`."""
