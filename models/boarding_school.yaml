title: Influenza in a boarding school, 1978
question: A small example with a published posterior. Time is in days.
paper: grinsztajn2021
tables: boarding_school.csv

compartments: {S: 762, I: 1, R: 0}

parameters:
  beta: {value: 1.7, prior: {TruncatedNormal: {mu: 2, sigma: 1, lower: 0}}, source: grinsztajn2021}
  gamma: {value: 0.5, prior: {TruncatedNormal: {mu: 0.4, sigma: 0.5, lower: 0}}, source: grinsztajn2021}
  phi_inv: {value: 0.1, prior: {Exponential: {lam: 5}}, source: grinsztajn2021}

define: {N: S + I + R}

flows:
  - {from: S, to: I, rate: beta * S * I / N, infection: true}
  - {from: I, to: R, rate: gamma * I}

outputs:
  prevalence: I / N

observe:
  - {output: I, data: {indicator: in_bed}, likelihood: negative_binomial, dispersion: phi_inv, label: Boys in bed}
