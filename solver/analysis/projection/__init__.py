"""New samples scored with a fitted model."""
