"""Running tasks on threads, processes and clusters."""
