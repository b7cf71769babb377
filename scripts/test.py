"""Install pylsmeans into .venv-test and run the tests. Arguments go to pytest."""

import subprocess
import sys

from _environment import PROJECT, prepare

if __name__ == "__main__":
    python = prepare(".venv-test", "--editable", ".[test]")
    sys.exit(subprocess.call([python, "-m", "pytest", *sys.argv[1:]], cwd=PROJECT))
