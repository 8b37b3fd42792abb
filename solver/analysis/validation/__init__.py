"""Whether a fit holds when its samples change: split-half analysis, the bootstrap and the jackknife."""
