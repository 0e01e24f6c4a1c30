// The page's frame. controls.js and keeping.js are joined in front of this file.

const SLOTS = ["error", "eigenvalues", "states", "view"]
const PATIENCE = 250 // milliseconds to wait for a frame before sending a drag's next value anyway

// The server's state for this page, as fields that can be watched with on(name, listener).
function follow(model) {
  const listeners = []
  const state = { ...JSON.parse(model.initial), on: (name, listener) => listeners.push([name, listener]) }
  model.on("msg:custom", (command) => {
    if (!command.update) return obey(command)
    const changes = JSON.parse(command.update)
    Object.assign(state, changes)
    for (const [name, listener] of listeners) if (name in changes) listener()
  })
  return state
}

// A drag sends its next value only once the last has been answered, so neither side builds a backlog.
function connect(model, state) {
  let waiting, timer
  const release = () => {
    clearTimeout(timer)
    timer = null
    if (waiting) link.send(...waiting)
  }
  const link = {
    sent: 0,
    onsend() {},
    // An event is on its way, as while a file is read: the page counts as waiting from now.
    expect() {
      link.sent++
      link.onsend()
    },
    send(id, value = null, phase = null) {
      link.dragging = phase === "drag"
      waiting = phase === "drag" && timer ? [id, value, phase] : null
      if (waiting) return
      if (phase === "drag") timer = setTimeout(release, PATIENCE)
      model.send_msg({ id, value, phase, number: ++link.sent })
      link.onsend()
    },
  }
  state.on("frame", release)
  return link
}

// After a large update Panel can leave the next one queued until something else is sent. While an answer is due
// and none has come, a message that asks for nothing shakes it loose.
function keepAnswersComing(root, model, state, link) {
  let before
  setInterval(() => {
    const now = `${link.sent} ${state.heard} ${state.frame}`
    const silent = now === before && root.matches(".busy, .waiting") && !root.querySelector(".offline")
    before = now
    if (silent) model.send_msg({ id: "nudge", number: ++link.sent })
  }, PATIENCE)
}

function listenToKeys(root, link) {
  document.addEventListener("keydown", (event) => {
    const target = event.composedPath()[0]
    const letter = event.key.toLowerCase()
    const usesArrows = target.matches?.("input, textarea, select")
    const stepping = !root.querySelector("dialog[open]") && (root.matches(".presenting") || root.querySelector(".lesson"))
    let key
    if (event.ctrlKey || event.metaKey) key = target.typing ? null : { z: event.shiftKey ? "redo" : "undo", y: "redo" }[letter]
    else if (event.key === "Escape") key = "escape"
    else if (stepping && !event.altKey) key = { PageDown: "next", PageUp: "back", ...(usesArrows ? {} : { ArrowRight: "next", ArrowLeft: "back" }) }[event.key]
    if (!key) return
    event.preventDefault()
    link.send("key", key)
  })
}

export function render({ model }) {
  const state = follow(model)
  const link = connect(model, state)
  const areas = {
    header: h("header"),
    banner: h("div", { className: "banner" }),
    sliders: h("div", { className: "sliders" }),
    form: h("div", { className: "form" }),
    dialog: h("dialog", { ariaLabel: "Dialog", oncancel: (event) => event.preventDefault() }),
  }
  const captions = SLOTS.map(() => h("figcaption"))
  const figures = SLOTS.map((slot, i) => h("figure", { id: slot }, captions[i], h("div", { className: "canvas" }, model.get_child(slot))))
  const side = h("aside", { ariaLabel: "Settings" }, areas.sliders, areas.form)
  const root = h("div", {}, areas.header, side, h("main", {}, areas.banner, h("div", { className: "plots" }, ...figures)), areas.dialog)

  const draw = {
    ...Object.fromEntries(Object.entries(areas).map(([name, area]) => [name, () => sync(area, state[name], link)])),
    captions: () => state.captions.forEach((caption, i) => sync(captions[i], [caption], link)),
    look: () => (root.className = `page ${state.look} ${state.heard < link.sent ? "waiting" : ""}`),
  }
  link.onsend = draw.look
  state.on("heard", () => {
    // An entry that the server declined is not in any update, so put its own value back.
    if (state.heard === link.sent) for (const name of ["header", "form"]) draw[name]()
    draw.look()
  })
  for (const [name, update] of Object.entries(draw)) {
    update()
    state.on(name, update)
  }
  state.on("dialog", () => {
    if (!areas.dialog.children.length) areas.dialog.close()
    else if (!areas.dialog.open) areas.dialog.showModal()
  })
  areas.dialog.onclick = (event) => event.target === areas.dialog && link.send("key", "escape")

  document.documentElement.lang = "en"
  if (!document.querySelector("meta[name=viewport]")) document.head.append(h("meta", { name: "viewport", content: "width=device-width, initial-scale=1" }))
  keepAnswersComing(root, model, state, link)
  listenToKeys(root, link)
  keepWork(state, link)
  watchConnection(root)
  return root
}
