"""Updates: each improves one factor, or several coupled ones, while all others stay as they are."""
