"""StreamCPN overhears conversations and reports who broke their protocol, how and when."""
