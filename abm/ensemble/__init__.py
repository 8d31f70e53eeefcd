"""Many runs of one scenario, and their statistics."""
