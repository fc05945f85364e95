"""A net as a picture. `sheets` decides what is shown; `svg`, `dot` and `mermaid` write it down."""
