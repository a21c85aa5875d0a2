# The least model that exercises the solver. Nothing of it is reported.
compartments: {x: 1}
parameters:
  rate: {value: 1, prior: {HalfNormal: {sigma: 1}}}
flows: [{from: x, per_head: rate}]
outputs: {x: x}
observe: [{output: x, data: {indicator: x}, likelihood: poisson}]
