"""The forms of a described result, other than its page: each is made from a `Page` alone."""
