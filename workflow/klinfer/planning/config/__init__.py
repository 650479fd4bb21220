"""The study's configuration: its keys, its files, and the refusal of a bad one."""
