"""``python -m pipelines`` is the ``surroplan`` command."""

from pipelines.cli import main

if __name__ == "__main__":
    main()
