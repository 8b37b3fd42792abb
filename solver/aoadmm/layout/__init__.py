"""Data in the layout that the models work on."""
