"""The assignment MILP for a contract with hidden types, to copy and change. It needs only Pyomo.

The principal pays for each outcome. An agent of type k bears ``theta[k] * cost[a]`` for action a,
and takes the action that leaves it most. Ties go the principal's way. To let agents walk away,
list that as an action with no cost, no reward and a probability of 0 for every outcome.

The big M needs a cap on payments, and the answer holds only to the solver's tolerances.
`optcontract.solve` needs no cap, and checks its answer in exact arithmetic.
"""

import json
from pathlib import Path

import pyomo.environ as pyo


def build(probabilities, rewards, costs, thetas, weights, max_payment):
    """Return the model. `probabilities` has a row for each action and a column for each outcome."""
    model = pyo.ConcreteModel("assignment")
    model.outcomes = pyo.Set(initialize=range(len(rewards)))
    model.actions = pyo.Set(initialize=range(len(costs)))
    model.types = pyo.Set(initialize=range(len(thetas)))

    # Limited liability: no payment is negative.
    model.payment = pyo.Var(model.outcomes, bounds=(0, max_payment))
    model.takes = pyo.Var(model.types, model.actions, domain=pyo.Binary)
    model.utility = pyo.Var(model.types)

    def expected(values, a):
        return sum(probabilities[a][o] * values[o] for o in model.outcomes)

    def utility_from(k, a):
        return expected(model.payment, a) - thetas[k] * costs[a]

    @model.Constraint(model.types)
    def one_action(model, k):
        return sum(model.takes[k, a] for a in model.actions) == 1

    # No action gives a type more than its utility. For walking away, this is participation.
    @model.Constraint(model.types, model.actions)
    def incentive_compatibility(model, k, a):
        return model.utility[k] >= utility_from(k, a)

    # The action that it takes gives it that much. No utility exceeds the cap, which gives the M.
    @model.Constraint(model.types, model.actions)
    def best_response(model, k, a):
        big_m = max_payment + thetas[k] * costs[a]
        return model.utility[k] <= utility_from(k, a) + big_m * (1 - model.takes[k, a])

    # The principal keeps the welfare less the agent's utility. Written so, the objective is linear.
    def principal_keeps(k):
        welfare = sum(
            (expected(rewards, a) - thetas[k] * costs[a]) * model.takes[k, a] for a in model.actions
        )
        return welfare - model.utility[k]

    model.value = pyo.Objective(
        expr=sum(weights[k] * principal_keeps(k) for k in model.types), sense=pyo.maximize
    )
    return model


if __name__ == "__main__":
    data = json.loads(Path(__file__).with_name("translation.json").read_text())
    model = build(
        data["probabilities"],
        data["rewards"],
        data["costs"],
        thetas=data["types"]["values"],
        weights=data["types"]["weights"],
        max_payment=1000,
    )
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    print(f"value: {pyo.value(model.value):.2f}")
    for o, outcome in enumerate(data["outcomes"]):
        print(f"{outcome}: {abs(model.payment[o].value):.2f}")
