"""``python -m sqhopt_cure`` is ``sqhopt-cure``."""

from .cli import main

if __name__ == "__main__":
    main()
