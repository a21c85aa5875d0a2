"""What hivfit costs, alone and beside its peers. docs/speed.md gives the method."""
