"""Find the leading designs on the coarsest screen."""
