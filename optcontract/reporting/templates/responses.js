// Who does what under a contract, by the rules of core/responses.py and core/utility.py.

const LOWEST_EXPONENT = new Fraction(-250n);
// Beyond this, exp(-x) is lost in the rounding of 1 - exp(-x).
const HIGHEST_EXPONENT = new Fraction(250n);
// Below this, no float tells exp(x) from 0.
const VANISHING_EXPONENT = new Fraction(-750n);

// Each kind's utility of a holding, or null outside its domain.
const UTILITIES = {
  power(holding, exponent) {
    if (holding.top < 0n) return null;
    return holding.top ? exp(exponent.times(log(holding))) : ZERO;
  },
  log(holding) {
    return holding.top > 0n ? log(holding) : null;
  },
  exponential(holding, aversion) {
    const exponent = aversion.times(holding);
    if (exponent.compare(LOWEST_EXPONENT) <= 0) return null;
    const decay = exponent.compare(HIGHEST_EXPONENT) > 0 ? ZERO : exp(ZERO.minus(exponent));
    return ONE.minus(decay).over(aversion);
  },
  crra(holding, aversion) {
    const power = ONE.minus(aversion);
    if (power.top > 0n) return UTILITIES.power(holding, power)?.over(power) ?? null;
    if (!power.top || holding.top <= 0n) return UTILITIES.log(holding);
    const exponent = power.times(log(holding));
    if (exponent.compare(HIGHEST_EXPONENT) >= 0) return null;
    return exponent.compare(VANISHING_EXPONENT) < 0 ? ZERO : exp(exponent).over(power);
  },
};

// Return the utility of a sure payment, or null if it has none.
function utilityOf(utility, payment) {
  if (!utility) return payment;
  const holding = payment.plus(Fraction.parse(utility.wealth));
  const plain = UTILITIES[utility.kind](holding, Fraction.parse(utility.parameter));
  return plain && plain.times(Fraction.parse(utility.scale)).rounded(utility.digits);
}

// A type t that takes a line has the utility worth - t cost, and the principal keeps the gain.
function linesOf(data, payments) {
  const worths = payments.map((payment) => utilityOf(data.utility, payment));
  return data.options.map((option) => {
    const chances = option.chances.map(Fraction.parse);
    const mean = (values) => values.reduce((sum, x, i) => sum.plus(x.times(chances[i])), ZERO);
    const pay = mean(payments);
    return {
      name: option.name,
      worth: mean(worths).plus(Fraction.parse(option.outside)),
      cost: Fraction.parse(option.cost),
      pay,
      gain: Fraction.parse(option.reward).minus(pay),
    };
  });
}

// Return the items that score highest, in their order.
function highest(items, score) {
  const scores = items.map(score);
  const top = scores.reduce((best, each) => (each.compare(best) > 0 ? each : best));
  return items.filter((_, i) => scores[i].compare(top) === 0);
}

// Return the weight of the types below a limit, or up to it. knots.py explains the tables.
function massBelow(table, limit, inclusive) {
  const knot = (i) => Fraction.parse(table.types[i]);
  let passed = 0; // The number of knots up to the limit, found by bisection.
  for (let end = table.types.length; passed < end; ) {
    const middle = (passed + end) >> 1;
    if (knot(middle).compare(limit) <= 0) passed = middle + 1;
    else end = middle;
  }
  if (!passed) return 0;
  const last = passed - 1;
  if (knot(last).compare(limit) === 0) return inclusive ? table.up_to[last] : table.below[last];
  if (passed === table.types.length) return table.up_to[last];
  const part = limit.minus(knot(last)).over(knot(passed).minus(knot(last))).toNumber();
  return table.up_to[last] + part * (table.below[passed] - table.up_to[last]);
}

// Return the value of a contract, and each line that some type takes, with its share.
function evaluate(data, payments) {
  const lines = linesOf(data, payments);
  const shares = new Map();
  let passed = 0;

  // Give a line the types that are not yet placed, as far as `reach` says for each table.
  function place(line, reach) {
    const reached = data.tables.reduce((sum, table) => sum + table.weight * reach(table), 0);
    if (reached <= passed) return;
    shares.set(line, (shares.get(line) ?? 0) + reached - passed);
    passed = reached;
  }

  // Walk up from type 0, switch by switch. Ties go to the principal, then to the first listed.
  let type = ZERO;
  for (;;) {
    const tied = highest(lines, (line) => line.worth.minus(type.times(line.cost)));
    place(highest(tied, (line) => line.gain)[0], (table) => massBelow(table, type, true));

    // Just above this type, the cheapest of the tied lines is ahead.
    const cheapest = highest(tied, (line) => ZERO.minus(line.cost));
    const ahead = highest(cheapest, (line) => line.gain)[0];
    const crossings = lines
      .filter((line) => line.cost.compare(ahead.cost) < 0)
      .map((line) => ahead.worth.minus(line.worth).over(ahead.cost.minus(line.cost)));
    if (!crossings.length) {
      place(ahead, (table) => table.up_to.at(-1));
      break;
    }
    type = highest(crossings, (crossing) => ZERO.minus(crossing))[0];
    place(ahead, (table) => massBelow(table, type, false));
  }

  const responses = [...shares].map(([line, share]) => ({ ...line, share }));
  const value = responses.reduce((sum, each) => sum + each.share * each.gain.toNumber(), 0);
  return { value, responses };
}
