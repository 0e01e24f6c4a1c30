// Draws the controls that dashboard/ui.py describes as native elements, and updates them in place.
// Each builder returns an element with an update(spec) method. `link.send(id, value, phase)` reports an event.

function h(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

function attribute(element, name, value) {
  if (value === undefined || value === null || value === "") element.removeAttribute(name)
  else element.setAttribute(name, value)
}

// Never overwrite what someone is in the middle of typing.
function setText(input, value) {
  if (!input.typing && input.value !== value) input.value = value
}

function textInput(tag, commit) {
  const input = h(tag, { spellcheck: false, autocomplete: "off" })
  input.oninput = () => (input.typing = true)
  input.onblur = () => (input.typing = false)
  input.onchange = () => {
    input.typing = false
    commit(input.value)
  }
  return input
}

// A labelled input with room for the cause of a refusal.
function field(input, update, labelLast = false) {
  const name = h("span", { className: "name" })
  const cause = h("div", { className: "cause", role: "alert" })
  const element = h("div", {}, h("label", {}, ...(labelLast ? [input, name] : [name, input])), cause)
  element.update = (spec) => {
    name.textContent = spec.label
    cause.textContent = spec.error ?? ""
    attribute(input, "aria-label", spec.label)
    attribute(input, "aria-invalid", spec.error && "true")
    update(spec)
  }
  return element
}

function simple(element, update) {
  return Object.assign(element, { update })
}

const builders = {
  group(_, link) {
    const heading = h("div", { className: "group-label" })
    const body = h("div", { className: "body" })
    const element = h("div", {}, heading, body)
    return simple(element, (spec) => {
      heading.textContent = spec.label ?? ""
      attribute(element, "role", spec.label && "group")
      attribute(element, "aria-label", spec.label)
      sync(body, spec.children, link)
    })
  },

  fold(first, link) {
    const body = h("div", { className: "body" })
    const element = h("details", {}, h("summary", { className: "group-label" }, first.fold), body)
    return simple(element, (spec) => {
      element.open ||= spec.open
      sync(body, spec.children, link)
    })
  },

  note() {
    const element = h("div")
    return simple(element, (spec) => {
      element.textContent = spec.text
      attribute(element, "role", spec.role)
      element.style.setProperty("--key", spec.color ?? "")
      element.style.setProperty("--strength", spec.faint ? 0.35 : 1)
    })
  },

  rich() {
    const element = h("div")
    return simple(element, (spec) => (element.innerHTML = spec.markup))
  },

  button(first, link) {
    const element = h("button", { type: "button", onclick: () => link.send(first.id) })
    return simple(element, (spec) => {
      element.textContent = spec.label
      element.disabled = Boolean(spec.disabled)
      attribute(element, "aria-pressed", spec.pressed)
      attribute(element, "aria-label", spec.name)
    })
  },

  select(first, link) {
    let shown
    const select = h("select")
    select.onchange = () => {
      link.send(first.id, select.value)
      element.drawn = null // the server may decline, and then its value must come back
    }
    const element = field(select, (spec) => {
      const options = JSON.stringify(spec.options)
      if (options !== shown) select.replaceChildren(...spec.options.map(([value, name]) => h("option", { value }, name)))
      shown = options
      select.value = spec.value
    })
    return element
  },

  check(first, link) {
    const box = h("input", { type: "checkbox", onchange: () => link.send(first.id, box.checked) })
    return field(box, (spec) => (box.checked = spec.value), true)
  },

  text(first, link) {
    const input = textInput("input", (value) => {
      link.send(first.id, value)
      element.drawn = null
    })
    if ("min" in first) Object.assign(input, { type: "number", min: first.min, max: first.max })
    if (first.selects) input.onfocus = () => link.send(`${first.id}:select`)
    const element = field(input, (spec) => {
      input.placeholder = spec.hint ?? ""
      setText(input, spec.value)
    })
    if (first.words?.length) {
      const list = h("datalist", { id: `${first.id}-words` }, ...first.words.map((value) => h("option", { value })))
      input.setAttribute("list", list.id)
      element.append(list)
    }
    return element
  },

  link() {
    const input = h("input", { readOnly: true, onfocus: () => input.select() })
    return field(input, (spec) => (input.value = fullLink(spec.value)))
  },

  file(first, link) {
    const input = h("input", { type: "file", hidden: true, ariaLabel: "File to open" })
    input.onchange = () => {
      const [file] = input.files
      const report = (content) => link.send(first.id, { name: file.name, size: file.size, content })
      const reader = new FileReader()
      link.expect()
      reader.onloadend = () => report(reader.result?.split(",")[1] ?? "")
      if (file.size > first.limit) report("")
      else reader.readAsDataURL(file)
      input.value = ""
    }
    return simple(h("span", {}, h("button", { type: "button", onclick: () => input.click() }, first.label), input), () => {})
  },

  progress() {
    const bar = h("progress")
    return field(bar, (spec) => attribute(bar, "value", spec.value || null))
  },

  strip(first, link) {
    const body = h("div", { className: "body" })
    const element = h("div", { role: "group", ariaLabel: first.label }, h("div", { className: "hint" }, first.label), body)
    return simple(element, (spec) => {
      while (body.children.length > spec.cells.length) body.lastChild.remove()
      spec.cells.forEach(([text, color, name], k) => {
        const cell = body.children[k] ?? body.appendChild(h("button", { type: "button", onclick: () => link.send(first.id, k) }))
        Object.assign(cell, { textContent: text, ariaLabel: name, title: name })
        cell.style.background = color
      })
    })
  },

  slider(first, link) {
    let spec, moving, player
    const input = h("input", { type: "range" })
    const output = h("output")
    const value = () => (spec.log ? 10 ** input.valueAsNumber : input.valueAsNumber)
    const show = (number) => (output.value = input.ariaValueText = String(Number(number.toPrecision(4))))
    const report = (phase) => {
      moving = phase === "drag"
      show(value())
      link.send(first.id, spec.log ? Number(value().toPrecision(3)) : value(), phase)
    }
    input.oninput = () => report("drag")
    input.onchange = () => report("end")
    // A drag that ends where it began raises no change event.
    input.onpointerup = input.onblur = () => setTimeout(() => moving && !player && report("end"))
    const element = field(input, (next) => {
      spec = next
      if (moving) return
      const [min, max, at] = [spec.min, spec.max, spec.value].map((number) => (spec.log ? Math.log10(Math.max(number, 1e-300)) : number))
      const step = spec.step ?? 10 ** Math.floor(Math.log10((max - min) / 80))
      Object.assign(input, { min, max, step, value: at })
      show(spec.value)
    })
    element.firstChild.append(output)
    if (first.play) {
      const button = h("button", { type: "button", ariaLabel: "Play" }, "▶")
      const stop = () => {
        clearInterval(player)
        player = null
        Object.assign(button, { textContent: "▶", ariaLabel: "Play" })
        report("end")
      }
      button.onclick = () => {
        if (player) return stop()
        if (input.valueAsNumber >= input.max - input.step) input.value = input.min
        Object.assign(button, { textContent: "■", ariaLabel: "Stop" })
        player = setInterval(() => {
          if (!element.isConnected) return clearInterval(player)
          if (input.valueAsNumber > input.max - input.step / 2) return stop()
          const before = input.valueAsNumber
          input.stepUp(Math.ceil((input.max - input.min) / input.step / 80))
          input.valueAsNumber > before ? report("drag") : stop()
        }, 120)
      }
      element.firstChild.after(button)
    }
    return element
  },

  matrix(first, link) {
    let spec, shape, asText
    const name = h("button", { type: "button", className: "symbol", title: `${first.title}. Click to edit it as text.`, ariaLabel: `Edit ${first.label} as text` })
    const grid = h("div", { className: "grid" })
    const cause = h("div", { className: "cause", role: "alert" })
    const area = textInput("textarea", (text) => {
      asText = false
      element.drawn = null
      link.send(first.id, { text })
    })
    area.ariaLabel = `${first.label} as text`
    const element = h("div", { role: "group", ariaLabel: first.title }, h("div", { className: "body" }, name, grid, area), cause)
    name.onclick = () => {
      asText = !asText
      element.update(spec)
      if (asText) area.select()
    }

    function cell(i, j, height, width) {
      const input = textInput("input", (text) => {
        element.drawn = null
        link.send(first.id, { cell: [i, j], text })
      })
      input.ariaLabel = `${first.label} row ${i + 1} column ${j + 1}`
      input.onfocus = () => {
        input.select()
        link.send(`${first.id}:select`, [i, j])
      }
      input.onpaste = (event) => {
        const text = event.clipboardData.getData("text")
        if (first.formulas || !/[\t\n;[&]|\d,? +[-−.\d]|\d,-?[\d.]+,|eye|diag/.test(text.trim())) return
        event.preventDefault()
        input.typing = false
        link.send(first.id, { text })
      }
      input.onkeydown = (event) => {
        const row = i + ({ ArrowUp: -1, ArrowDown: 1 }[event.key] ?? 0)
        if (row !== i && row >= 0 && row < height) grid.children[row * width + j].focus()
      }
      return input
    }

    return simple(element, (next) => {
      spec = next
      const rows = spec.rows ?? []
      const [height, width] = [rows.length, rows[0]?.length ?? 0]
      if (shape !== `${height} ${width}`) grid.replaceChildren(...rows.flatMap((row, i) => row.map((_, j) => cell(i, j, height, width))))
      shape = `${height} ${width}`
      const widths = (rows[0] ?? []).map((_, j) => Math.min(spec.formulas ? 30 : 9, Math.max(spec.formulas ? 16 : 3, ...rows.map((row) => row[j].length))))
      // During a drag columns only grow, so that the matrix does not shiver.
      grid.widths = widths.map((size, j) => Math.max(size, (link.dragging && grid.widths?.[j]) || 0))
      grid.style.gridTemplateColumns = grid.widths.map((size) => `${size + 1.2}ch`).join(" ")
      rows.flat().forEach((text, k) => setText(grid.children[k], text))
      name.textContent = spec.symbol || "✎"
      grid.hidden = asText || !spec.rows
      area.hidden = !grid.hidden
      if (!area.hidden) setText(area, spec.rows ? `[${rows.map((row) => row.join(" ")).join(";\n ")}]` : spec.text)
      cause.textContent = spec.error
      element.classList.toggle("invalid", Boolean(spec.error))
    })
  },
}

// Make the parent's children match the specs, keeping the elements that stay so that focus and drags survive.
function sync(parent, specs, link) {
  const keys = specs.map((spec) => `${spec.kind} ${spec.id}`)
  const kept = new Map()
  for (const child of [...parent.children]) keys.includes(child.key) ? kept.set(child.key, child) : child.remove()
  specs.forEach((spec, i) => {
    const element = kept.get(keys[i]) ?? Object.assign(builders[spec.kind](spec, link), { key: keys[i] })
    if (parent.children[i] !== element) parent.insertBefore(element, parent.children[i] ?? null)
    const drawn = spec.children ? null : JSON.stringify(spec)
    if (drawn && drawn === element.drawn) return
    const className = `${spec.kind} ${spec.style ?? ""}`
    if (element.className !== className) element.className = className
    element.dataset.id = spec.id
    attribute(element, "title", spec.title)
    element.update(spec)
    element.drawn = drawn
  })
}
