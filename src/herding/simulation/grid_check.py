def require_resolution(*a): pass
