costs:
  currency: USD
  price_year: 2014
  discount_rate: 0.03
  note: Only the listed unit costs count. That of treatment is for providing the drugs, and leaves out testing and outreach.
  items:
    treatment: {output: on_treatment, data: {source_id: aids2018_costs, indicator: art_drug_provision_cost}}
