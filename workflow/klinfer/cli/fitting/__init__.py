"""The parts of `klinfer fit`: its workers, and the results that `calibrate` shares."""
