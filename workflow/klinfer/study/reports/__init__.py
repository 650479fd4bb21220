"""The steps that turn posteriors into tables, figures and files to take away."""
