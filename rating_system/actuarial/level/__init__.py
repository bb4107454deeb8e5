"""How high the rates stand: trend, the projected mix and off-balance."""
