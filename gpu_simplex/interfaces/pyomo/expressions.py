"""A Pyomo expression as a linear function of the variables, with formulas for its numbers.

A fixed variable stays a column wherever that leaves the expression linear. Elsewhere it counts as a
parameter.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyomo.core.expr as nodes
from pyomo.common.numeric_types import native_types
from pyomo.environ import value

from gpu_simplex.interfaces.pyomo import formulas
from gpu_simplex.interfaces.pyomo.formulas import Formulas, Term

_FUNCTIONS = {
    name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "ceil", "floor")
}
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    _FUNCTIONS |= {_name: getattr(np, _name), f"a{_name}": getattr(np, f"arc{_name}")}
#: The operations that take any number of arguments, two at a time.
_FOLDED: dict[type, formulas.Operation] = {
    nodes.PowExpression: np.power,
    nodes.MaxExpression: np.maximum,
    nodes.MinExpression: np.minimum,
    nodes.EqualityExpression: formulas.EQUAL,
    nodes.NotEqualExpression: formulas.UNEQUAL,
    nodes.AndExpression: np.minimum,
    nodes.OrExpression: np.maximum,
    nodes.XorExpression: formulas.UNEQUAL,
}


class NotLinear(Exception):
    """Its argument is the part of an expression that is to blame."""


class UnknownOperation(Exception):
    """Its argument is the part of an expression that is to blame."""


class LinearForm(NamedTuple):
    constant: Term
    #: The coefficients, by the `id` of their variables.
    terms: dict[int, Term]
    #: A part that is not linear, which a factor of zero may yet remove.
    curved: Any = None


class Walker:
    def __init__(self, as_numbers: bool) -> None:
        self.formulas, self._as_numbers = Formulas(), as_numbers
        #: The mutable Params and the fixed Vars, in the order of `formulas.parameters`.
        self.parameters: list[Any] = []
        #: By `id`: the variables that have been met, and the fixed ones that were in a formula.
        self.variables: dict[int, Any] = {}
        self.in_formulas: set[int] = set()
        self._nodes: dict[int, int] = {}
        self._named: dict[int, LinearForm] = {}

    def parameter(self, leaf: Any) -> int:
        if id(leaf) not in self._nodes:
            self._nodes[id(leaf)] = self.formulas.parameter()
            self.parameters.append(leaf)
        return self._nodes[id(leaf)]

    def number(self, expression: Any) -> Term:
        """The formula for an expression that may have no free variables."""
        return self._number(self.form(expression), expression)

    def form(self, root: Any) -> LinearForm:
        """There is no recursion, since a sum that was built up in a loop may be very deep."""
        stack: list[tuple[Any, Iterator[Any], list[LinearForm]]] = [(None, iter([root]), [])]
        while True:
            node, arguments, done = stack[-1]
            for each in arguments:
                if type(each) in native_types or not each.is_expression_type():
                    done.append(self._leaf(each))
                elif id(each) in self._named:
                    done.append(self._named[id(each)])
                else:
                    stack.append((each, iter(each.args), []))
                    break
            else:
                if node is None and done[0].curved is not None:
                    raise NotLinear(done[0].curved)
                if node is None:
                    return done[0]
                stack.pop()
                stack[-1][2].append(self._if_linear(node, done))

    def _leaf(self, leaf: Any) -> LinearForm:
        if type(leaf) in native_types:
            if leaf is None or isinstance(leaf, str | bytes):
                raise UnknownOperation(repr(leaf))
            return LinearForm(float(leaf), {})
        if leaf.is_variable_type():
            self.variables[id(leaf)] = leaf
            return LinearForm(0.0, {id(leaf): 1.0})
        if leaf.is_parameter_type() and leaf.parent_component().mutable:
            if self._as_numbers and (number := leaf(exception=False)) is not None:
                return LinearForm(float(number), {})
            return LinearForm(self.parameter(leaf), {})
        return LinearForm(float(value(leaf)), {})

    def _is_fixed(self, form: LinearForm) -> bool:
        return all(self.variables[key].fixed for key in form.terms)

    def _number(self, form: LinearForm, node: Any) -> Term:
        if not form.terms:
            return form.constant
        if not self._is_fixed(form):
            raise NotLinear(node)
        self.in_formulas.update(form.terms)
        pairs = ((self.parameter(self.variables[key]), a) for key, a in form.terms.items())
        return self.formulas.total([form.constant, *(self.formulas.product(*p) for p in pairs)])

    def _scaled(self, form: LinearForm, factor: Term) -> LinearForm:
        times = self.formulas.product
        if isinstance(factor, float) and factor == 0:
            return LinearForm(0.0, {})
        terms = {key: times(term, factor) for key, term in form.terms.items()}
        return LinearForm(times(form.constant, factor), terms)

    def _sum(self, forms: list[LinearForm]) -> LinearForm:
        terms: dict[int, Term] = {}
        for form in forms:
            for key, term in form.terms.items():
                terms[key] = self.formulas.total([terms[key], term]) if key in terms else term
        return LinearForm(self.formulas.total([form.constant for form in forms]), terms)

    def _if_linear(self, node: Any, forms: list[LinearForm]) -> LinearForm:
        if (curved := next((f.curved for f in forms if f.curved is not None), None)) is None:
            try:
                return self._combined(node, forms)
            except NotLinear:
                return LinearForm(0.0, {}, node)
        is_zero = (
            isinstance(f.constant, float) and f == (0.0, {}, None)
            for f in forms
            if f.curved is None
        )
        vanishes = isinstance(node, nodes.ProductExpression) and any(is_zero)
        return LinearForm(0.0, {}, None if vanishes else curved)

    def _combined(self, node: Any, forms: list[LinearForm]) -> LinearForm:
        apply = self.formulas.apply
        if isinstance(node, nodes.ProductExpression):
            a, b = forms
            a, b = (a, b) if not a.terms or (b.terms and self._is_fixed(a)) else (b, a)
            return self._scaled(b, self._number(a, node))
        if isinstance(node, nodes.SumExpression):
            return self._sum(forms)
        if isinstance(node, nodes.NegationExpression):
            return self._scaled(forms[0], -1.0)
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), forms[0])
        if isinstance(node, nodes.DivisionExpression):
            (constant, terms, _), divisor = forms[0], self._number(forms[1], node)
            is_zero = terms and isinstance(constant, float) and not constant
            quotients = {key: apply(np.divide, term, divisor) for key, term in terms.items()}
            return LinearForm(0.0 if is_zero else apply(np.divide, constant, divisor), quotients)
        if isinstance(node, nodes.Expr_ifExpression):
            test, one, other = self._number(forms[0], node), *forms[1:]
            each = {
                key: (one.terms.get(key, 0.0), other.terms.get(key, 0.0))
                for key in one.terms | other.terms
            }
            chosen = {key: apply(formulas.choice, test, *pair) for key, pair in each.items()}
            return LinearForm(apply(formulas.choice, test, one.constant, other.constant), chosen)
        return LinearForm(self._function(node, [self._number(form, node) for form in forms]), {})

    def _function(self, node: Any, terms: list[Term]) -> Term:
        apply = self.formulas.apply
        if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
            return apply(_FUNCTIONS[node.getname()], *terms)
        if isinstance(node, nodes.NotExpression):
            return apply(formulas.EQUAL, terms[0], 0.0)
        if isinstance(node, nodes.InequalityExpression | nodes.RangedExpression):
            tests = [formulas.LESS if each else formulas.AT_MOST for each in np.ravel(node.strict)]
            held = (apply(test, *terms[k : k + 2]) for k, test in enumerate(tests))
            return reduce(lambda a, b: apply(np.minimum, a, b), held)
        for kind, operation in _FOLDED.items():
            if isinstance(node, kind):
                return reduce(lambda a, b, f=operation: apply(f, a, b), terms)  # type: ignore[misc]
        raise UnknownOperation(node)
