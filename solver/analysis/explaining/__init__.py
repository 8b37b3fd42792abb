"""Why one sample stands out: the variables and times that carry its misfit and its distance."""
