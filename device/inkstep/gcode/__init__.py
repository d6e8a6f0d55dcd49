"""G-code: text to words, and words to machine calls."""
