"""What people choose, and how their memories advance."""
