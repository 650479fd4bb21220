"""From the user's targets to the constraint function h, and back to a verdict in their terms."""
