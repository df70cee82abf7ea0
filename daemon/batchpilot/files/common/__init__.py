"""What every reader needs: a file's bytes and text, the limits, and what was found wrong."""
