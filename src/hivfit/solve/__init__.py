"""A model becomes loops over flat memory, then machine code, which one Runge-Kutta solver drives."""
