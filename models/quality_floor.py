"""The best translation contract under which at least 75% of the work is a full translation."""

from pathlib import Path

import pyomo.environ as pyo

import optcontract as oc

problem = oc.load(Path(__file__).with_name("translation.json"))
model = oc.build_model(problem, shape="monotone")
model.quality = pyo.Constraint(expr=model.share["full translation"] >= 0.75)
model.kill_fee = pyo.Constraint(expr=model.payment["rejected"] >= 25)
solution = oc.solve_model(model)
print(solution)
