// The "try other payments" panel. Names reach the page only as text, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const panel = document.getElementById("panel");
const fields = [...panel.querySelectorAll("input")];
const LARGEST = Fraction.parse("1e100");
// A smaller share is the rounding of a table, and no agents.
const LEAST_SHARE = 1e-10;

function money(amount, plus = "") {
  const { prefix, suffix, places } = data.money;
  const [whole, fraction] = Math.abs(amount).toFixed(Math.min(places, 100)).split(".");
  const digits = whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
  const sign = !/[1-9]/.test(digits) ? "" : amount < 0 ? "−" : plus;
  // A word joiner keeps the sign on the same line as the currency.
  return sign + (sign && prefix ? "\u2060" : "") + prefix + digits + suffix;
}

function percent(share) {
  const rounded = Number((100 * share).toFixed(1));
  if (rounded === 0) return "under 0.1%";
  return rounded === 100 && share < 1 - 1e-8 ? "over 99.9%" : `${rounded}%`;
}

// Return why a payment cannot be tried, or nothing if it can.
function faultOf(payment) {
  if (!payment) return "Write a number such as 1250.50, with no commas or currency.";
  if (abs(payment.top) > LARGEST.top * payment.bottom) return "This number is too large.";
  if (payment.top < 0n && !data.finesAllowed) {
    return "Use 0 or more. Fines need to know what agents could get elsewhere.";
  }
  if (!utilityOf(data.utility, payment)) return "This is too low for the agents' utility of money.";
  return "";
}

function isWithinLimits(payment) {
  const aboveCap = data.cap !== null && payment.compare(Fraction.parse(data.cap)) > 0;
  return !aboveCap && payment.compare(Fraction.parse(data.floor)) >= 0;
}

function showFigure(id, amount, plus) {
  const output = document.getElementById(id);
  if (!output) return;
  output.textContent = money(amount, plus);
  output.dataset.exact = amount;
}

function showResponses(responses) {
  const blank = document.getElementById("response").content.firstElementChild;
  const rows = responses.map((response) => {
    const row = blank.cloneNode(true);
    row.dataset.share = response.share;
    row.cells[0].textContent = response.name;
    row.cells[1].textContent = percent(response.share);
    row.cells[2].textContent = money(response.pay.toNumber());
    return row;
  });
  document.getElementById("responses").replaceChildren(...rows);
}

function update() {
  const payments = fields.map((field) => Fraction.parse(field.value));
  const faults = payments.map(faultOf);
  fields.forEach((field, i) => field.setAttribute("aria-invalid", Boolean(faults[i])));
  const fault = faults.find(Boolean);
  const message = document.getElementById("message");
  // Figures for earlier payments must not stand beside these.
  document.getElementById("result").hidden = Boolean(fault);
  if (fault) {
    message.textContent = fault;
    return;
  }
  const within = payments.every(isWithinLimits);
  message.textContent = within ? "" : "A payment is outside the limits that this report assumes.";

  const { value, responses } = evaluate(data, payments);
  showFigure("value", value);
  showFigure("over-baseline", value - data.plans.baseline.value, "+");
  showFigure("over-subject", value - data.plans.subject.value, "+");
  showResponses(responses.filter((response) => response.share > LEAST_SHARE));
}

function load(plan) {
  fields.forEach((field, i) => (field.value = data.plans[plan].payments[i]));
  update();
}

panel.addEventListener("input", update);
for (const button of panel.querySelectorAll("button")) {
  button.addEventListener("click", () => load(button.value));
}
load("subject");
document.getElementById("controls").hidden = false;
