title: Busia, with truckers as a class of their own
question: What does a shorter clearance time avert, when waiting truckers are people with a prevalence of their own?
revises: null
extends: border

changes:
  - change: Waiting truckers are a class, whose number is their daily arrivals times the days of clearance.
    reason: In the paper clearance time only scales contacts among residents.

limits:
  - Nothing was measured at the border posts. Arrivals, contacts and the truckers' prevalence are all assumed,
    and so is every effect of clearance time.
  - Infections that truckers carry away are counted, and those that they then cause are not.

parameters:
  trucker_share: null
  trucks_a_day: {value: 1000, description: Truckers who reach the two posts each day, prior: {LogNormal: {median: 1000, sigma: 0.5}}}
  trucker_contacts: {value: 3, description: "A waiting trucker's contacts, relative to a resident man's", prior: {LogNormal: {median: 3, sigma: 0.7}}}
  trucker_odds: {value: 2, description: "Odds of HIV in arriving truckers, relative to Busia's men", prior: {LogNormal: {median: 2, sigma: 0.5}}}

# They stay for days, so they are at once at the numbers that arrivals and clearance set, and need no compartments.
define:
  contact: null
  waiting: trucks_a_day * tau * population / at(population, 2019)
  trucker_weight: waiting * trucker_contacts / (S["male"] + trucker_odds * H["male"])
  from_truckers: trucker_weight * trucker_odds * infectious["male"]
  force_of_infection[g]: beta * risk[g] * (is_male[g] * infectious["female"] / N["female"]
    + (1 - is_male[g]) * (infectious["male"] + from_truckers) / N["male"])
  trucker_infections: trucker_weight * S["male"] * force_of_infection["male"]

outputs:
  new_infections: {value: over_year(infections + trucker_infections), counts: Busia's adults and waiting truckers}
  new_infections["truckers"]: {value: over_year(trucker_infections), counts: waiting truckers}
