"""The best translation contract when the average pay may not exceed $200 a job."""

from pathlib import Path

import pyomo.environ as pyo

import optcontract as oc

problem = oc.load(Path(__file__).with_name("translation.json"))
model = oc.build_model(problem)
model.budget = pyo.Constraint(expr=model.expected_pay <= 200)
solution = oc.solve_model(model)
print(solution)
