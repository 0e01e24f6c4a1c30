// The work that this browser stores: a record for each visit, and the large texts ("blobs") that records name.
// No two tabs write the same record. dashboard/state/memory.py has the format of what is inside.

const MOST_RECORDS = 30

function settled(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

let database
function openDatabase() {
  const request = indexedDB.open("observer-lab", 1)
  request.onupgradeneeded = () => {
    request.result.createObjectStore("records", { keyPath: "id" })
    request.result.createObjectStore("blobs")
  }
  return settled(request)
}

// Runs work(records, blobs) as one transaction: all of it is stored, or none.
async function onShelf(work) {
  database ??= openDatabase()
  const transaction = (await database).transaction(["records", "blobs"], "readwrite")
  const stored = new Promise((resolve, reject) => {
    transaction.oncomplete = resolve
    transaction.onabort = () => reject(transaction.error)
  })
  const working = async () => {
    const value = await work(transaction.objectStore("records"), transaction.objectStore("blobs"))
    transaction.commit() // at once: the tab may be about to close
    return value
  }
  const [value] = await Promise.all([working(), stored])
  return value
}

async function newestFirst(records) {
  return (await settled(records.getAll())).sort((a, b) => b.time - a.time)
}

async function withBlobs(record, blobs) {
  const texts = await Promise.all(record.uses.map((key) => settled(blobs.get(key))))
  return { ...record, blobs: Object.fromEntries(record.uses.map((key, i) => [key, texts[i]])) }
}

function sameWork(one, other) {
  return one.memory === other.memory && one.unsent?.text === other.unsent?.text
}

function isCopy(record, i, all) {
  return all.findIndex((other) => sameWork(record, other)) < i
}

// Past the limit, copies go first, then the oldest. One that could not be read stays until someone forgets it.
async function tidy(records, blobs, spared) {
  const all = await newestFirst(records)
  const loose = all.filter((record) => !record.unread && record.id !== spared)
  const expendable = new Set([...loose.filter(isCopy).reverse(), ...loose.reverse()])
  const dropped = [...expendable].slice(0, Math.max(0, all.length - MOST_RECORDS))
  for (const record of dropped) records.delete(record.id)
  const used = new Set(all.filter((record) => !dropped.includes(record)).flatMap((record) => record.uses))
  for (const key of await settled(blobs.getAllKeys())) if (!used.has(key)) blobs.delete(key)
}

const shelf = {
  // The record with this id, or else the newest.
  take: (id) =>
    onShelf(async (records, blobs) => {
      const all = await newestFirst(records)
      const record = all.find((one) => one.id === id) ?? all[0]
      await tidy(records, blobs, record?.id)
      return record && withBlobs(record, blobs)
    }),

  // `texts` has every blob that the record uses. `replaced` is the id of a record that it makes needless.
  put: (record, texts = {}, replaced = null) =>
    onShelf(async (records, blobs) => {
      records.put(record)
      if (replaced) records.delete(replaced)
      if (!record.uses.length) return
      const present = await settled(blobs.getAllKeys())
      for (const key of record.uses) if (!present.includes(key)) blobs.put(texts[key], key)
    }),

  markUnread: (id) =>
    onShelf(async (records) => {
      const record = await settled(records.get(id))
      if (record) records.put({ ...record, unread: true })
    }),

  // Each different record once. `own` stands for its copies.
  list: (own) =>
    onShelf(async (records) => {
      const all = await newestFirst(records)
      const rank = (record) => (record.id === own ? 2 : Number(Boolean(record.unread)))
      return all.sort((a, b) => rank(b) - rank(a)).filter((record, i) => record.unread || !isCopy(record, i, all))
    }),

  forget: (record, own) =>
    onShelf(async (records, blobs) => {
      for (const one of await newestFirst(records)) if (sameWork(one, record) && one.id !== own) records.delete(one.id)
      await tidy(records, blobs, own)
    }),
}

// The list of earlier work. The server knows nothing of it.
function buildShelf(first) {
  const element = h("ul", { ariaLabel: first.label })
  const button = (label, record, onclick) => h("button", { type: "button", ariaLabel: `${label} ${record.label}`, onclick }, label)
  const row = (record) => {
    const own = record.id === visit.id
    const when = own ? "This tab" : new Date(record.time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" })
    const item = h("li", {}, h("div", {}, h("b", {}, record.unread ? `${when}, not read whole` : when), h("div", {}, record.label)))
    if (record.unread) item.append(button("Download", record, () => downloadRecord(record)))
    if (own) return item
    item.append(button("Open", record, () => resume(record)))
    item.append(button("Forget", record, () => confirm("Forget this work for good?") && shelf.forget(record, visit.id).then(fill)))
    return item
  }
  const fill = () =>
    shelf.list(visit.id).then(
      (records) => element.replaceChildren(...records.map(row)),
      () => element.replaceChildren(h("li", {}, "This browser does not let the page store anything.")),
    )
  return simple(element, fill)
}
