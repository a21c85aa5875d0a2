"""The equations as a Stan program."""

from benchmarks.task import Equations
from benchmarks.translate.graph import Function, Node, in_order
from benchmarks.translate.printer import INFIX, arrays_in, assignments

SPELLINGS = INFIX | {
    "^": "pow({0}, {1})",
    "logistic": "inv_logit({0})",
    "ndtr": "Phi({0})",
    "ndtri": "inv_Phi({0})",
    "reached": "({0} >= {1})",
    "lookup": "{1}[piece({0}, {2})]",
    "product": "({0} * {1})",
    "element": "{0}[{first}]",
    "slice": "segment({0}, {first}, {size})",
    "take": "{0}[{1}]",
    "vector": "[{every}]'",
}
# The solver, and its arguments between the times and those of the rates.
SOLVERS = {
    "forward": ("ode_rk45_tol", "tolerance, absolute, 10000"),
    "stiff": ("ode_bdf_tol", "tolerance, absolute, 10000"),
    # After the tolerances: most steps, steps between checkpoints, Hermite interpolation, and Adams in both directions.
    "adjoint": (
        "ode_adjoint_tol_ctl",
        "tolerance, each_absolute, tolerance, each_absolute, tolerance, absolute, 10000, 150, 1, 1, 1",
    ),
}
PROGRAM = """
functions {{
  int piece(data vector knots, real time) {{
    int found = 1;
    while (found <= rows(knots) && knots[found] <= time) found += 1;
    return found;
  }}
{functions}
}}
data {{
  int sampling;  // 0 to time the likelihood alone, as a function of the parameters' values
  real tolerance;
  real absolute;
  array[{n_stops}] real stops;
  array[{n_restarts}] int restarts;
  array[{n_reported}] int reported;
  array[{n_reported}] int year_before;
{arrays}
}}
transformed data {{
  vector[{n_states}] each_absolute = rep_vector(absolute, {n_states});
}}
parameters {{
  vector[{n_values}] point;
}}
model {{
  vector[{n_values}] values = sampling ? values_of(point{values_of}) : point;
  vector[{n_constants}] constants = constants_of(values{constants_of});
  array[{n_stops}] vector[{n_states}] states;
  matrix[{n_outputs}, {n_reported}] outputs;
  states[1] = initial_of(values, stops[1], stops[1]{initial_of});
  for (k in 2:{n_restarts}) {{
    int first = restarts[k - 1];
    int last = restarts[k];
    states[first + 1:last] = {solver}(
      rates_of, states[first], stops[first], stops[first + 1:last], {controls}, stops[first], constants{rates_of}
    );
  }}
  for (k in 1:{n_reported}) {{
    outputs[:, k] = outputs_of(
      stops[reported[k]], states[reported[k]], stops[reported[k]], states[year_before[k]], values{outputs_of}
    );
  }}
  target += fit_of(to_vector(outputs), values{fit_of});
  if (sampling) target += log_prior_of(point{log_prior_of});
}}
"""


def stan_program(equations: Equations, sensitivities: str) -> tuple[str, dict[str, object]]:
    """The source and its data. Stan's solvers cannot be told of jumps, so each stretch is a solve of its own."""
    functions = equations.functions
    arrays = arrays_in(functions.values())
    used = {name: [item for item in in_order(own.result) if item in arrays] for name, own in functions.items()}
    positions = {name: getattr(equations, name) + 1 for name in ("restarts", "reported", "year_before")}
    source = PROGRAM.format(
        functions="\n".join(_definition(functions[name], {item: arrays[item] for item in used[name]}) for name in used),
        arrays="\n".join(f"  {_type(item, sized=True)} {name};" for item, name in arrays.items()),
        solver=SOLVERS[sensitivities][0],
        controls=SOLVERS[sensitivities][1],
        n_stops=len(equations.stops),
        n_restarts=len(equations.restarts),
        n_reported=len(equations.reported),
        n_states=equations.n_states,
        **{f"n_{name}": functions[f"{name}_of"].result.size for name in ("values", "constants", "outputs")},
        **{name: "".join(f", {arrays[item]}" for item in items) for name, items in used.items()},
    )
    content = {name: item.detail + 1 if _holds_positions(item) else item.detail for item, name in arrays.items()}
    return source, {**content, **positions, "stops": equations.stops}


def _holds_positions(item: Node) -> bool:
    return item.is_known and item.detail.dtype == int


def _type(item: Node, sized: bool = False) -> str:
    shape = list(item.detail.shape) if item.is_known else [item.size]
    if _holds_positions(item):
        return f"array{shape if sized else []} int"
    return ("vector" if len(shape) == 1 else "matrix") + (str(shape) if sized else "") if item.size else "real"


def _spell(item: Node, arguments: list[str]) -> str:
    operation, are_vectors = item.operation, [argument.size > 0 for argument in item.arguments]
    if operation == "join":
        return "".join(f"append_row({code}, " for code in arguments[:-1]) + arguments[-1] + ")" * (len(arguments) - 1)
    if (operation == "*" and all(are_vectors)) or (operation == "/" and are_vectors[1]):
        return f"({arguments[0]} .{operation} {arguments[1]})"
    spelling = SPELLINGS.get(operation, operation + "({0})")
    return spelling.format(*arguments, every=", ".join(arguments), first=(item.detail or 0) + 1, size=item.size)


def _definition(function: Function, arrays: dict[Node, str]) -> str:
    named, result = assignments(function.result, arrays, _spell)
    inputs = [f"{_type(item)} {item.detail}" for item in function.inputs]
    inputs += [f"data {_type(item)} {name}" for item, name in arrays.items()]
    body = [*(f"{_type(item, sized=True)} {name} = {code};" for item, name, code in named), f"return {result};"]
    return "\n    ".join([f"  {_type(function.result)} {function.name}({', '.join(inputs)}) {{", *body]) + "\n  }"
