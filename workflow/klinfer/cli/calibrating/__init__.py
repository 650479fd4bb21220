"""The parts of `klinfer calibrate`: its plan, what its jobs ask for, and its closing report."""
