"""The static indices of connectivity, PC and IIC, and what each patch and link adds to them."""
