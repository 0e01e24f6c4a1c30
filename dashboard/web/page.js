// The page's frame. The other scripts of this folder are joined to it as one module.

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
  const state = follow(obey)
  const link = connect(model, state)
  const areas = {
    header: h("header"),
    banner: h("div", { className: "banner" }),
    sliders: h("div", { className: "sliders" }),
    form: h("div", { className: "form" }),
    dialog: h("dialog", { ariaLabel: "Dialog", oncancel: (event) => event.preventDefault() }),
  }
  const plots = buildPlots(state, link)
  const side = h("aside", { ariaLabel: "Settings" }, areas.sliders, areas.form)
  const root = h("div", {}, areas.header, side, h("main", {}, areas.banner, plots.element), areas.dialog)

  const draw = {
    ...Object.fromEntries(Object.entries(areas).map(([name, area]) => [name, () => sync(area, state[name], link)])),
    captions: () => state.captions.forEach((caption, i) => sync(plots.captions[i], [caption], link)),
    look: () => (root.className = `page ${state.look ?? ""} ${state.heard < link.sent ? "waiting" : ""}`),
  }
  link.onsend = draw.look
  state.on("heard", () => {
    // An entry that the server declined is not in any update, so put its own value back.
    if (state.heard === link.sent) for (const name of ["header", "form"]) draw[name]()
    draw.look()
  })
  for (const [name, update] of Object.entries(draw)) state.on(name, update)
  state.on("dialog", () => {
    if (!areas.dialog.children.length) areas.dialog.close()
    else if (!areas.dialog.open) areas.dialog.showModal()
  })
  areas.dialog.onclick = (event) => event.target === areas.dialog && link.send("key", "escape")

  document.documentElement.lang = "en"
  if (!document.querySelector("meta[name=viewport]")) document.head.append(h("meta", { name: "viewport", content: "width=device-width, initial-scale=1" }))
  listenToKeys(root, link)
  keepWork(state, link)
  watchConnection(root)
  return root
}
