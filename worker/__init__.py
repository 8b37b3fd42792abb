"""A job's life: the store, the queue, tasks and recovery."""
