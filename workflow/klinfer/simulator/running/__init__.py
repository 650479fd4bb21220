"""The processes of one solve of a program: their environment, and what they leave."""
