"""Other ways to do StreamCPN's job on Contract Net."""
