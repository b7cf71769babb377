"""Tables as text, HTML, LaTeX and pictures."""
