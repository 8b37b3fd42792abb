"""What all routes rely on: callers, bodies, errors, waiting, and work in other processes."""
