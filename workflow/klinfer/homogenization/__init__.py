"""Stochastic homogenization of an elastic box (Soize, section 5).

Matrices are 6×6 Voigt in the order 11, 22, 33, 23, 13, 12, with engineering shear strains. Load
case k prescribes the k-th unit strain on the whole boundary.
"""
