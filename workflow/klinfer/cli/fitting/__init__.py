"""The parts of `klinfer fit`: its targets, its workers, and the results that `calibrate` shares."""
