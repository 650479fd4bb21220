"""What `klinfer calibrate` adds to a calibration: the problem file, and the jobs that run it."""
