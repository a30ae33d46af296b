// Numbers for people. The units are the user's own, so no fixed count of decimals would do.

/** @param {number} value */
export function rounded(value, digits = 4) {
  const short = Number(value.toPrecision(digits));
  const isPlain = short === 0 || (Math.abs(short) >= 1e-4 && Math.abs(short) < 1e6);
  return (isPlain ? String(short) : short.toExponential().replace("+", "")).replaceAll("-", "−");
}

/**
 * A value to the second digit of its deviation.
 * @param {number} value
 * @param {number} [deviation]
 */
export function measured(value, deviation) {
  if (!deviation) return rounded(value);
  const lastPlace = Math.floor(Math.log10(deviation)) - 1;
  const digits = Math.min(Math.max(Math.floor(Math.log10(Math.abs(value))) - lastPlace + 1, 1), 16);
  if (deviation < 1e-6 || deviation >= 1e5) return `${rounded(value, digits)} ± ${rounded(deviation, 2)}`;
  const written = (number) => (Math.round(number / 10 ** lastPlace) * 10 ** lastPlace + 0).toFixed(Math.max(0, -lastPlace));
  return `${written(value)} ± ${written(deviation)}`.replace("-", "−");
}

/**
 * About `wanted` round values from `low` to `high`.
 * @returns {{value: number, label: string}[]}
 */
export function ticks(low, high, wanted) {
  const rough = (high - low) / Math.max(wanted, 1);
  if (!(rough > 0 && Number.isFinite(rough))) return [];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power * 1.3 >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-6);
  return Array.from({ length: 20 }, (_, count) => (first + count) * step)
    .filter((value) => value <= high + 1e-6 * step)
    .map((value) => ({ value, label: rounded(value, 10) }));
}
