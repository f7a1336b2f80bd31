"""`python -m casingmc`."""

from casingmc._cli.main import main

main()
