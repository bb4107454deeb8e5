"""`python -m rating_system` is the `rating` command."""

from rating_system.cli import main

main()
