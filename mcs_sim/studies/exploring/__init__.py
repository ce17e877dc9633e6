"""`explore`: a local page that answers "what if" as its sliders move."""
