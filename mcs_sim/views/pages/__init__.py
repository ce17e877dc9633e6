"""A study as one offline web page."""
