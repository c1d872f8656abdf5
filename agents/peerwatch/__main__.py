"""`python -m peerwatch`."""

from peerwatch.cli.app import main

if __name__ == "__main__":
    main()
