"""The rates and the initial state of a problem in scalar form, as SBML."""

import libsbml
import numpy as np

from benchmarks.task import Equations
from benchmarks.translate.graph import Node, in_order
from benchmarks.translate.printer import INFIX

SPELLINGS = INFIX | {
    "^": "({0} ^ {1})",
    "exp": "exp({0})",
    "log": "ln({0})",
    "sqrt": "sqrt({0})",
    "logistic": "(1 / (1 + exp(-{0})))",
    "logit": "ln({0} / (1 - {0}))",
    "reached": "piecewise(1, {0} >= {1}, 0)",
}


def sbml_text(equations: Equations, values: np.ndarray) -> str:
    """The parameters are p0, p1 and so on, and the states x0, x1."""
    document = libsbml.SBMLDocument(3, 2)
    model, functions = document.createModel(), equations.functions

    def declare(name: str, value: float = 0.0, constant: bool = False) -> str:
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(constant)
        return name

    def define(rule: libsbml.Rule, name: str, formula: str) -> str:
        rule.setVariable(declare(name)), rule.setMath(libsbml.parseL3Formula(formula))
        return name

    code: dict[Node, str] = {}
    inputs = {
        "values": [declare(f"p{k}", float(value), constant=True) for k, value in enumerate(values)],
        "state": [f"x{k}" for k in range(equations.n_states)],
    }

    def formulas(result: Node, time: str) -> list[str]:
        for item in (item for item in in_order(result) if not item.size):
            if item.is_known:
                code[item] = f"({float(item.detail)!r})"
            elif item.operation == "input":
                code[item] = time
            elif item.operation == "element":
                code[item] = inputs[item.arguments[0].detail][item.detail]
            elif item.operation == "lookup":
                knots, table = (argument.detail.tolist() for argument in item.arguments[:2])
                cases = "".join(f"{value!r}, {time} < {knot!r}, " for knot, value in zip(knots, table, strict=False))
                code[item] = f"piecewise({cases}{table[-1]!r})"
            else:
                code[item] = SPELLINGS[item.operation].format(*map(code.get, item.arguments))
            if time == "time" and item.arguments and item.operation != "element":
                code[item] = define(model.createAssignmentRule(), f"term{model.getNumRules()}", code[item])
        return [code[item] for item in result.arguments]

    inputs["constants"] = formulas(functions["constants_of"].result, "time")
    for name, formula in zip(inputs["state"], formulas(functions["rates_of"].result, "time"), strict=True):
        define(model.createRateRule(), name, formula)
    starts = formulas(functions["initial_of"].result, repr(float(equations.stops[0])))
    for name, formula in zip(inputs["state"], starts, strict=True):
        assignment = model.createInitialAssignment()
        assignment.setSymbol(name), assignment.setMath(libsbml.parseL3Formula(formula))
    return libsbml.writeSBMLToString(document)
