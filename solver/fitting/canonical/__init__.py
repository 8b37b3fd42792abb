"""One order, sign and scale for components, wherever the spec leaves them open."""
