"""Install pylsmeans into .venv-demo and print the analysis of the oranges data."""

import subprocess
import sys

from _environment import prepare

ANALYSIS = """
import statsmodels.formula.api as smf
from pylsmeans import cld, datasets, lsmeans, pairs

fit = smf.ols("sales1 ~ price1 + price2 + day + store", datasets.load("oranges")).fit()
days = lsmeans(fit, "day")
print('>>> days = lsmeans(fit, "day")', days, sep="\\n")
print("\\n>>> pairs(days)", pairs(days), sep="\\n")
print("\\n>>> cld(days, alpha=0.1)", cld(days, alpha=0.1), sep="\\n")
"""

if __name__ == "__main__":
    # -I keeps the checkout off the path, so that it is the installed package that runs.
    sys.exit(subprocess.call([prepare(".venv-demo", "."), "-I", "-c", ANALYSIS]))
