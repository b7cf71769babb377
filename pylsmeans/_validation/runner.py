"""Evaluate the Python half of each case and compare it with the recorded result."""

from __future__ import annotations

import ast
import importlib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pylsmeans import datasets
from pylsmeans._validation.cases import Case, Suite, names_used
from pylsmeans._validation.comparison import Comparison, compare

_MODULES = {
    "np": "numpy",
    "pd": "pandas",
    "sm": "statsmodels.api",
    "smf": "statsmodels.formula.api",
}


@dataclass(frozen=True)
class Outcome:
    """What came of one case."""

    suite: Suite
    case: Case
    comparison: Comparison


class Runner:
    """Runs the cases of one suite, evaluating each `let` once, when it is first needed.

    The calls are executed as Python, so a suite must be as trusted as the package itself.
    """

    def __init__(self, suite: Suite) -> None:
        self.suite = suite
        self._lets: dict[str, Any] = {}

    def check(self, case: Case) -> Comparison:
        """Run a case and compare its result. An error in the call is raised."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # many cases provoke R's notes on purpose
            result = self._evaluate(case.python)
            if case.expected["kind"] == "table" and not isinstance(result, pd.DataFrame):
                result = self._public_names["summary"](result)
            return compare(result, case.expected, case.tolerance)

    @cached_property
    def _public_names(self) -> dict[str, Any]:
        names = {alias: importlib.import_module(module) for alias, module in _MODULES.items()}
        for library in map(importlib.import_module, self.suite.libraries):
            names.update({name: getattr(library, name) for name in library.__all__})
        return names

    def _evaluate(self, code: str, defining: str = "") -> Any:
        """Run statements and return the value of the last, which must be an expression."""
        scope = dict(self._public_names)
        for name in names_used(code):
            if name in self.suite.lets and name != defining:
                if name not in self._lets:
                    self._lets[name] = self._evaluate(self.suite.lets[name].python, name)
                scope[name] = self._lets[name]
            elif name in datasets.names():
                scope[name] = datasets.load(name)
        *statements, last = ast.parse(code).body
        if not isinstance(last, ast.Expr):
            raise SyntaxError(f"a call must end with an expression: {code}")
        exec(compile(ast.Module(statements, []), "<case>", "exec"), scope)  # noqa: S102
        return eval(compile(ast.Expression(last.value), "<case>", "eval"), scope)  # noqa: S307


def run_suites(suites: Iterable[Suite]) -> Iterator[Outcome]:
    """Run every case in turn. A call that raises an error is a failed case."""
    for suite in suites:
        runner = Runner(suite)
        for case in suite.cases.values():
            try:
                comparison = runner.check(case)
            except Exception as error:  # noqa: BLE001
                comparison = Comparison(problem=f"{type(error).__name__}: {error}")
            yield Outcome(suite, case, comparison)
