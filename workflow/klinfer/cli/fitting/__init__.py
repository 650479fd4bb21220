"""The parts of `klinfer fit`: the user's function, and the files made from a posterior."""
