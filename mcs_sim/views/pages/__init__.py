"""The description of each study's result, and its form as a web page."""
