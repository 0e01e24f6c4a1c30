// What only the browser can do: keep work in the tab, notice a lost connection, download and copy.

function fullLink(fragment) {
  return location.origin + location.pathname + fragment
}

function stored(key) {
  try {
    return sessionStorage.getItem(`observer-lab.${key}`)
  } catch {
    return null // storage is switched off
  }
}

function store(key, value) {
  try {
    sessionStorage.removeItem(`observer-lab.${key}`)
    sessionStorage.setItem(`observer-lab.${key}`, value)
  } catch {
    // Full or switched off. After a reload the server says what is missing.
  }
}

// A link is opened once and then leaves the address bar, so that a reload keeps later edits.
function takeLink() {
  const link = location.hash.startsWith("#s=") ? location.hash.slice(0, 200000) : null
  if (link) history.replaceState(null, "", location.pathname + location.search)
  return link
}

function keepWork(state, link) {
  const dark = matchMedia("(prefers-color-scheme: dark)").matches
  link.send("hello", { memory: stored("memory"), data: stored("data"), link: takeLink(), dark })
  for (const key of ["memory", "data"]) state.on(key, () => store(key, state[key]))
  addEventListener("hashchange", () => {
    const fragment = takeLink()
    if (fragment) link.send("link", fragment)
  })
}

// Block edits that would go nowhere, and reload as soon as the server answers again.
function watchConnection(root) {
  Bokeh.documents[0].on_event("connection_lost", () => {
    if (root.querySelector(".offline")) return
    const dialog = h("dialog", { className: "offline", oncancel: (event) => event.preventDefault() }, "The connection was lost. Your work is kept in this tab; reconnecting…")
    root.append(dialog)
    dialog.showModal()
    const retry = () => fetch(new URL("favicon.ico", location.href), { cache: "no-store" }).then((reply) => (reply.status < 500 ? location.reload() : setTimeout(retry, 1000)), () => setTimeout(retry, 1000))
    setTimeout(retry, 500)
  })
}

function obey(command) {
  if (command.copy) navigator.clipboard?.writeText(fullLink(command.copy)).catch(() => {})
  if (command.download) {
    const text = atob(command.content)
    const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i))
    const href = URL.createObjectURL(new Blob([bytes], { type: command.type }))
    h("a", { href, download: command.download }).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  }
}
