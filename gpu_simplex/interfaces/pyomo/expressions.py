"""A Pyomo expression as a linear or quadratic function, with formulas for its numbers.

A fixed variable stays a column wherever that leaves the expression linear. Elsewhere it counts as a
parameter.
"""

from collections.abc import Callable, Iterator, Mapping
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
    #: A part that is not even quadratic, which a factor of zero may yet remove.
    curved: Any = None
    #: The coefficients of any products of two variables, and the first part that has one.
    products: Mapping[tuple[int, int], Term] = {}
    multiplied: Any = None

    @property
    def is_zero(self) -> bool:
        is_constant = not (self.terms or self.products) and self.curved is None
        return is_constant and isinstance(self.constant, float) and self.constant == 0


def _mapped(form: LinearForm, change: Callable[[Term], Term]) -> LinearForm:
    terms = {key: change(term) for key, term in form.terms.items()}
    products = {pair: change(term) for pair, term in form.products.items()}
    return LinearForm(change(form.constant), terms, None, products, form.multiplied)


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

    def form(self, root: Any, *, is_objective: bool = False) -> LinearForm:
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
                if node is None and done[0].products and not is_objective:
                    raise NotLinear(done[0].multiplied)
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
        return not form.products and all(self.variables[key].fixed for key in form.terms)

    def _number(self, form: LinearForm, node: Any) -> Term:
        if not self._is_fixed(form):
            raise NotLinear(node)
        if not form.terms:
            return form.constant
        self.in_formulas.update(form.terms)
        pairs = ((self.parameter(self.variables[key]), a) for key, a in form.terms.items())
        return self.formulas.total([form.constant, *(self.formulas.product(*p) for p in pairs)])

    def _scaled(self, form: LinearForm, factor: Term) -> LinearForm:
        times = self.formulas.product
        if isinstance(factor, float) and factor == 0:
            return LinearForm(0.0, {})
        return _mapped(form, lambda term: times(term, factor))

    def _sum(self, forms: list[LinearForm]) -> LinearForm:
        terms, products = dict[int, Term](), dict[tuple[int, int], Term]()
        for form in forms:
            self._add(terms, form.terms)
            self._add(products, form.products)
        constant = self.formulas.total([form.constant for form in forms])
        multiplied = next((form.multiplied for form in forms if form.products), None)
        return LinearForm(constant, terms, None, products, multiplied)

    def _add(self, total: dict[Any, Term], terms: Mapping[Any, Term]) -> None:
        for key, term in terms.items():
            total[key] = self.formulas.total([total[key], term]) if key in total else term

    def _expanded(self, a: LinearForm, b: LinearForm, node: Any) -> LinearForm:
        """The product of two forms that both have free variables."""
        if a.products or b.products:
            raise NotLinear(node)
        times = self.formulas.product
        products = {(i, j): times(x, y) for i, x in a.terms.items() for j, y in b.terms.items()}
        linear = self._scaled(a, b.constant), self._scaled(b._replace(constant=0.0), a.constant)
        return self._sum([*linear, LinearForm(0.0, {}, None, products, node)])

    def _if_linear(self, node: Any, forms: list[LinearForm]) -> LinearForm:
        if (curved := next((f.curved for f in forms if f.curved is not None), None)) is None:
            try:
                return self._combined(node, forms)
            except NotLinear:
                return LinearForm(0.0, {}, node)
        vanishes = isinstance(node, nodes.ProductExpression) and any(f.is_zero for f in forms)
        return LinearForm(0.0, {}, None if vanishes else curved)

    def _combined(self, node: Any, forms: list[LinearForm]) -> LinearForm:
        apply = self.formulas.apply
        if isinstance(node, nodes.ProductExpression):
            a, b = forms
            is_factor = self._is_fixed(a) and (not a.terms or b.terms or b.products)
            a, b = (a, b) if is_factor else (b, a)
            if not self._is_fixed(a):
                return self._expanded(a, b, node)
            return self._scaled(b, self._number(a, node))
        if isinstance(node, nodes.PowExpression) and not self._is_fixed(forms[0]):
            power = self._number(forms[1], node)
            if isinstance(power, float) and power == 2:
                return self._expanded(forms[0], forms[0], node)
        if isinstance(node, nodes.SumExpression):
            return self._sum(forms)
        if isinstance(node, nodes.NegationExpression):
            return self._scaled(forms[0], -1.0)
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), forms[0])
        if isinstance(node, nodes.DivisionExpression):
            form, divisor = forms[0], self._number(forms[1], node)
            has_no_constant = (form.terms or form.products) and LinearForm(
                form.constant, {}
            ).is_zero
            quotient = _mapped(form, lambda term: apply(np.divide, term, divisor))
            return quotient._replace(constant=0.0) if has_no_constant else quotient
        if isinstance(node, nodes.Expr_ifExpression) and not any(form.products for form in forms):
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
