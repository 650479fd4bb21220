"""What the Snakefile decides before any job starts: settings, resources and reruns."""
