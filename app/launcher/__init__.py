"""Starts the service's processes: the API, a worker, or everything on one machine."""
