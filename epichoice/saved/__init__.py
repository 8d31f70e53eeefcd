"""What lets a saved folder stand alone: its input files, its scenarios and its command."""
