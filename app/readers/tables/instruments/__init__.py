"""The text exports of instruments whose layout is more than one table."""
