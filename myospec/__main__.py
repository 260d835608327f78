"""`python -m myospec`."""

from myospec.cli import main

main()
