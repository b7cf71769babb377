"""Evaluate the Python half of each case and compare it with the recorded result."""

from __future__ import annotations

import ast
import importlib
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pylsmeans import datasets
from pylsmeans._core.options import default_options
from pylsmeans._validation.cases import Case, Suite, names_used
from pylsmeans._validation.comparison import Comparison, compare
from pylsmeans._validation.coverage import functions_named

_MODULES = {
    "np": "numpy",
    "pd": "pandas",
    "sm": "statsmodels.api",
    "smf": "statsmodels.formula.api",
}


@dataclass(frozen=True)
class Outcome:
    """What came of one case, and the public functions that it named."""

    suite: Suite
    case: Case
    comparison: Comparison
    functions: frozenset[Any] = frozenset()


@contextmanager
def _isolated() -> Iterator[None]:
    """Keep the user's options from a case, and the case's options and chatter from the user."""
    # Many cases provoke R's notes on purpose. Ignoring them is not enough, because
    # statsmodels turns its own warnings back on when it is imported.
    with (
        default_options(),
        warnings.catch_warnings(record=True),
        np.errstate(all="warn", under="ignore"),
        redirect_stdout(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        yield


class Runner:
    """Runs the cases of one suite, evaluating each `let` once, when it is first needed.

    The calls are executed as Python, so a suite must be as trusted as the package itself.
    """

    def __init__(self, suite: Suite) -> None:
        self.suite = suite
        self._lets: dict[str, Any] = {}
        self._functions: dict[str, set[Any]] = {}

    def check(self, case: Case) -> Comparison:
        """Run a case and compare its result. An error in the call is raised."""
        with _isolated():
            result = self._evaluate(case.python)
            if case.expected["kind"] == "table" and not isinstance(result, pd.DataFrame):
                result = self._public_names["summary"](result)
            return compare(result, case.expected, case.tolerance)

    def functions(self, code: str) -> frozenset[Any]:
        """The public functions that code which has run named, itself or through a `let`."""
        return frozenset(self._functions.get(code, ()))

    @cached_property
    def _public_names(self) -> dict[str, Any]:
        names = {alias: importlib.import_module(module) for alias, module in _MODULES.items()}
        for library in map(importlib.import_module, self.suite.libraries):
            names.update({name: getattr(library, name) for name in library.__all__})
        return names

    def _evaluate(self, code: str, defining: str = "") -> Any:
        """Run statements and return the value of the last, which must be an expression."""
        scope = dict(self._public_names)
        functions = self._functions.setdefault(code, set())
        for name in sorted(names_used(code)):
            if name in self.suite.lets and name != defining:
                definition = self.suite.lets[name].python
                try:
                    if name not in self._lets:
                        self._lets[name] = self._evaluate(definition, name)
                finally:
                    functions |= self.functions(definition)
                scope[name] = self._lets[name]
            elif name in datasets.names():
                scope[name] = datasets.load(name)
        tree = ast.parse(code)
        *statements, last = tree.body
        if not isinstance(last, ast.Expr):
            raise SyntaxError(f"a call must end with an expression: {code}")
        try:
            exec(compile(ast.Module(statements, []), "<case>", "exec"), scope)  # noqa: S102
            return eval(compile(ast.Expression(last.value), "<case>", "eval"), scope)  # noqa: S307
        finally:
            functions |= functions_named(tree, scope)


def run_suites(suites: Iterable[Suite]) -> Iterator[Outcome]:
    """Run every case in turn. A call that raises an error is a failed case."""
    for suite in suites:
        runner = Runner(suite)
        for case in suite.cases.values():
            try:
                comparison = runner.check(case)
            except Exception as error:  # noqa: BLE001
                comparison = Comparison(problem=f"{type(error).__name__}: {error}")
            yield Outcome(suite, case, comparison, runner.functions(case.python))
