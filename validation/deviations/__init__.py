"""What somebody on a network could gain by acting otherwise, measured among the agents."""
