// Body of the eigenvalue plot's pan callback. Bokeh supplies plot, handles, pointer and cb_obj.
const REACH = 22 // pixels within which a handle is picked up
const SNAP = 7 // pixels within which it sticks to the real axis
const PAUSE = 30 // milliseconds between reports
const perX = plot.inner_width / (plot.x_range.end - plot.x_range.start)
const perY = plot.inner_height / (plot.y_range.end - plot.y_range.start)

if (cb_obj.event_name === "panstart") {
  const { x, y } = handles.data
  const distances = [...x].map((_, i) => Math.hypot((x[i] - cb_obj.x) * perX, (y[i] - cb_obj.y) * perY))
  const nearest = Math.min(...distances)
  pointer.held = nearest <= REACH ? { index: distances.indexOf(nearest), sent: 0 } : null
} else if (pointer.held) {
  const held = pointer.held
  const done = cb_obj.event_name === "panend"
  const value = [held.index, cb_obj.x, Math.abs(cb_obj.y * perY) < SNAP ? 0 : cb_obj.y]
  const report = () => {
    held.sent = performance.now()
    pointer.data = { move: [{ value, phase: done ? "end" : "drag" }] }
  }
  clearTimeout(held.timer)
  const wait = held.sent + PAUSE - performance.now()
  if (done || wait <= 0) report()
  else held.timer = setTimeout(report, wait)
  if (done) pointer.held = null
}
