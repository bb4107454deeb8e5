"""The book in time: when it is valued, what has been earned, and what is yet to be reported."""
