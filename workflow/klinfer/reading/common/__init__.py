"""What all formats share: unpacking, limits, options, and cells with their places."""
