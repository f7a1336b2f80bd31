"""Speed on this machine, against plain NumPy."""
