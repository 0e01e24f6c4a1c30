// Body of the axes' tick formatter: 0.25, −3, 10⁻⁸, 6×10⁵. Bokeh supplies tick and ticks.
const isNoise = ticks[0] <= 0 && Math.abs(tick) < 1e-9 * Math.abs(ticks.at(-1) - ticks[0])
const value = isNoise ? 0 : Number(tick.toPrecision(12))
if (value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e5)) return String(value).replace("-", "−")
const [digits, power] = value.toExponential().split("e")
const raised = [...power.replace("+", "")].map((symbol) => (symbol === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[symbol])).join("")
return `${digits === "1" ? "" : `${digits.replace("-", "−")}×`}10${raised}`
