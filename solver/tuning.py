T = dict(b_inner=1, b_relax=1.0, b_floor=0.1, b_rho=0.5, inner=3, relax=1.0, rho=0.5, depth=8, slack=1.0, mode="mixed", wtol=1e-5, extra=2, tries=2, reg=1e-10)
