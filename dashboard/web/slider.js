// Sliders, and the keyboard's way from an entry to its slider and back.

const SLIDER_STEPS = 80 // at least
const PLAY_INTERVAL = 120 // milliseconds

function sliderText(number) {
  const size = Math.abs(number)
  const rounded = Number(number.toPrecision(4))
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded)
}

function buildSlider(first, link) {
  let spec, moving
  const input = h("input", { type: "range" })
  const output = h("output", { ariaHidden: "true" })
  const show = (number) => {
    output.value = input.ariaValueText = sliderText(number)
    output.style.setProperty("--length", output.value.length) // a long number shrinks, so the slider keeps its length
  }
  const report = (phase) => {
    const value = spec.log ? Number((10 ** input.valueAsNumber).toPrecision(3)) : input.valueAsNumber
    moving = phase === "drag"
    show(value)
    link.send(first.id, value, phase)
  }
  const play = playButton(input, report)
  input.oninput = () => report("drag")
  input.onchange = () => report("end")
  // A drag that ends where it began raises no change event.
  input.onpointerup = input.onpointercancel = input.onblur = () => setTimeout(() => moving && !play.timer && report("end"))
  const element = field(input, (next) => {
    spec = next
    play.hidden = !spec.play
    if (moving) return
    const position = (number) => (spec.log ? Math.log10(Math.max(number, 1e-300)) : number)
    const min = position(spec.min)
    const max = position(spec.max)
    const step = spec.step ?? 10 ** Math.floor(Math.log10((max - min) / SLIDER_STEPS))
    Object.assign(input, { min, max, step, value: position(spec.value) })
    show(spec.value)
  })
  element.firstChild.append(output)
  element.firstChild.after(play)
  return element
}

// Runs a slider from where it stands to its end, as one drag.
function playButton(input, report) {
  const button = h("button", { type: "button", ariaLabel: "Play" }, "▶")
  const stop = () => {
    clearInterval(button.timer)
    Object.assign(button, { timer: null, textContent: "▶", ariaLabel: "Play" })
    report("end")
  }
  const advance = () => {
    if (!input.isConnected) return clearInterval(button.timer)
    const before = input.valueAsNumber
    if (before < input.max - input.step / 2) input.stepUp(Math.ceil((input.max - input.min) / input.step / SLIDER_STEPS))
    if (input.valueAsNumber > before) report("drag")
    else stop()
  }
  button.onclick = () => {
    if (button.timer) return stop()
    if (input.valueAsNumber >= input.max - input.step) input.value = input.min
    Object.assign(button, { timer: setInterval(advance, PLAY_INTERVAL), textContent: "■", ariaLabel: "Stop" })
  }
  return button
}

// Tab cannot lead to the selected entry's slider: each entry on the way would select itself.
const shortcut = { entry: null, waiting: false }

function offerSlider(input, link, event, cell) {
  input.ariaKeyShortcuts = "Shift+Enter"
  input.addEventListener("focus", () => {
    shortcut.entry = input
    link.send(event, cell)
  })
  input.addEventListener("keydown", (key) => {
    if (key.key !== "Enter" || !key.shiftKey) return
    key.preventDefault()
    if (input.typing) input.onchange()
    shortcut.waiting = true
    link.send(event, cell)
  })
}

// Called when the server has answered every event, and so has put the entry on its slider.
function followShortcut(sliders) {
  if (shortcut.waiting) sliders.querySelector('[data-id="slider.selected"] input')?.focus()
  shortcut.waiting = false
}

function listenForTheWayBack(sliders) {
  sliders.addEventListener("keydown", (key) => {
    if (key.key !== "Enter" || !key.shiftKey) return
    key.preventDefault()
    shortcut.entry?.focus()
  })
}
