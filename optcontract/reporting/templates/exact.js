// Exact fractions. Good contracts leave agents indifferent, so floats would misjudge who does what.

const abs = (n) => (n < 0n ? -n : n);
const bits = (n) => abs(n).toString(2).length;

function gcd(a, b) {
  while (b) [a, b] = [b, a % b];
  return a;
}

class Fraction {
  // The denominator is kept positive. Nothing needs lowest terms, so they are not found.
  constructor(top, bottom = 1n) {
    this.top = bottom < 0n ? -top : top;
    this.bottom = abs(bottom);
  }

  // Read "0.25", "1/4" or "25e-2", or return null. A float stands for its shortest decimal text.
  static parse(given) {
    const text = String(given).trim().replace("−", "-");
    const ratio = /^([+-]?\d+)\/(\d*[1-9]\d*)$/.exec(text);
    if (ratio) return new Fraction(BigInt(ratio[1]), BigInt(ratio[2]));
    const decimal = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i.exec(text);
    if (!decimal) return null;
    const [, sign, whole, places = "", exponent = "0"] = decimal;
    return new Fraction(BigInt(sign + whole + places)).timesPower(10n, exponent - places.length);
  }

  plus(other) {
    const common = gcd(this.bottom, other.bottom);
    const top = this.top * (other.bottom / common) + other.top * (this.bottom / common);
    return new Fraction(top, (this.bottom / common) * other.bottom);
  }

  minus(other) {
    return this.plus(new Fraction(-other.top, other.bottom));
  }

  times(other) {
    return new Fraction(this.top * other.top, this.bottom * other.bottom);
  }

  over(other) {
    return new Fraction(this.top * other.bottom, this.bottom * other.top);
  }

  timesPower(base, exponent) {
    const power = new Fraction(base ** abs(BigInt(exponent)));
    return exponent < 0 ? this.over(power) : this.times(power);
  }

  // Return -1, 0 or 1 as this is less than, equal to or greater than the other.
  compare(other) {
    return Math.sign(Number(this.top * other.bottom - other.top * this.bottom));
  }

  // The power of two that this is within a factor of two of.
  get size() {
    return bits(this.top) - bits(this.bottom);
  }

  toNumber() {
    // Either part may be beyond the range of floats, so they are divided first, to 64 bits.
    const shifted = this.timesPower(2n, 64 - this.size);
    return Number(shifted.top / shifted.bottom) * 2 ** -64 * 2 ** this.size;
  }

  // Round to significant decimal digits, and a half to the even neighbour.
  rounded(digits) {
    if (!this.top) return this;
    const length = (n) => abs(n).toString().length;
    let shift = digits - (length(this.top) - length(this.bottom));
    let scaled = this.timesPower(10n, shift);
    if (length(scaled.top / scaled.bottom) > digits) {
      shift -= 1;
      scaled = this.timesPower(10n, shift);
    }
    let whole = abs(scaled.top) / scaled.bottom;
    const twiceRest = 2n * (abs(scaled.top) % scaled.bottom);
    if (twiceRest > scaled.bottom || (twiceRest === scaled.bottom && whole % 2n)) whole += 1n;
    return new Fraction(this.top < 0n ? -whole : whole).timesPower(10n, -shift);
  }
}

const ZERO = new Fraction(0n);
const ONE = new Fraction(1n);

// Logarithms and exponentials are summed in whole multiples of 1 / UNIT. That is far finer than
// the digits to which utilities are then rounded.
const UNIT = 10n ** 120n;
const inUnits = (x) => (x.top * UNIT) / x.bottom;

// ln x = 2 (z + z^3/3 + z^5/5 + ...) with z = (x - 1) / (x + 1), which is quick for x near 1.
function seriesOfLog(x) {
  const z = inUnits(x.minus(ONE).over(x.plus(ONE)));
  let sum = 0n;
  let power = z;
  for (let odd = 1n; power; odd += 2n) {
    sum += power / odd;
    power = (power * z * z) / (UNIT * UNIT);
  }
  return 2n * sum;
}

const LOG_OF_2 = seriesOfLog(new Fraction(2n));

function log(x) {
  return new Fraction(seriesOfLog(x.timesPower(2n, -x.size)) + BigInt(x.size) * LOG_OF_2, UNIT);
}

// exp x = 2^k (1 + r + r^2/2! + ...) with x = k ln 2 + r.
function exp(x) {
  const doublings = inUnits(x) / LOG_OF_2;
  const rest = inUnits(x) % LOG_OF_2;
  let sum = 0n;
  let term = UNIT;
  for (let order = 1n; term; order += 1n) {
    sum += term;
    term = (term * rest) / (UNIT * order);
  }
  return new Fraction(sum, UNIT).timesPower(2n, doublings);
}
