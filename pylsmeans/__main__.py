"""``python -m pylsmeans`` is the ``pylsmeans`` command."""

import sys

from pylsmeans._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
