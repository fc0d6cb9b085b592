// The form's uploads: a tus 1.0 client that rides out lost connections and restarts.

// A proxy may report a failure only when it has the whole piece, so each should take a few seconds.
const [SMALLEST_PIECE, LARGEST_PIECE, PIECE_MILLIS] = [1 << 19, 32 << 20, 3000];
const STALL_MILLIS = 60_000;
const LONGEST_PAUSE_MILLIS = 15_000;

const form = document.getElementById("analysis");
const list = document.getElementById("files");
const drop = document.getElementById("drop");
const picker = document.getElementById("picker");
const status = document.getElementById("status");
/** The rows whose files are on their way, each with the means to stop it. */
const running = new Map();
let submitWhenDone = false;

/** An answer that trying again will not change. */
class Refusal extends Error {}

function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10));
  return power ? `${(bytes / 1024 ** power).toFixed(1)} ${"KMGT"[power - 1]}iB` : `${bytes} B`;
}

function span(seconds) {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

function base64(text) {
  return btoa(String.fromCharCode(...new TextEncoder().encode(text)));
}

/** Knows a file again after a reload, without reading it all. */
async function fingerprint(file) {
  const ends = new Blob([file.name, file.slice(0, 65536), file.slice(-65536)]);
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", await ends.arrayBuffer()));
  return `${file.size}-${file.lastModified}-${btoa(String.fromCharCode(...digest))}`;
}

/** One request. `fetch` cannot tell how far a body has been sent. */
function send(method, id, { headers = {}, body = null, signal, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    let stall = setTimeout(abort, STALL_MILLIS);
    request.open(method, id ? `${form.dataset.uploads}/${id}` : form.dataset.uploads);
    for (const header of Object.entries({ "Tus-Resumable": "1.0.0", ...headers })) request.setRequestHeader(...header);
    request.upload.onprogress = ({ loaded }) => {
      clearTimeout(stall);
      stall = setTimeout(abort, STALL_MILLIS);
      onProgress?.(loaded);
    };
    request.onloadend = () => {
      clearTimeout(stall);
      signal?.removeEventListener("abort", abort);
      removeEventListener("offline", abort);
      const code = request.status;
      if (code >= 200 && code < 300) resolve(request);
      else if (code === 0 || [408, 409, 429].includes(code) || (code >= 500 && code !== 507)) reject(new Error(code));
      else reject(new Refusal(explain(request)));
    };
    signal?.addEventListener("abort", abort);
    addEventListener("offline", abort);
    request.send(body);
  });
}

function explain(request) {
  if (request.status === 401) return "You are signed out. Reload the page, log in, and choose the file again to go on.";
  const isOurs = request.getResponseHeader("Content-Type")?.startsWith("text/plain") && request.responseText;
  const text = isOurs ? request.responseText : `the server refused the upload (${request.status}); choose the file again`;
  return `${text[0].toUpperCase()}${text.slice(1)}.`;
}

/** Sends what the server lacks of `file`, and tells `show` of each advance. */
async function transfer(row, file, signal, show) {
  if (!row.dataset.id) {
    const metadata = `filename ${base64(file.name)},fingerprint ${base64(row.dataset.fingerprint)}`;
    const created = await send("POST", "", { headers: { "Upload-Length": file.size, "Upload-Metadata": metadata }, signal });
    row.dataset.id = created.getResponseHeader("Location").split("/").pop();
  }
  const offsetOf = (reply) => Number(reply.getResponseHeader("Upload-Offset"));
  let offset = offsetOf(await send("HEAD", row.dataset.id, { signal }));
  const [start, began] = [offset, performance.now()];
  const onProgress = (loaded) => {
    const [done, seconds] = [offset + loaded, (performance.now() - began) / 1000];
    const left = seconds > 1 && done > start ? `, ${span(((file.size - done) * seconds) / (done - start))} left` : "";
    show(`${size(done)} of ${size(file.size)}${left}`, done);
  };
  for (let piece = SMALLEST_PIECE; offset < file.size; ) {
    const headers = { "Content-Type": "application/offset+octet-stream", "Upload-Offset": offset };
    const [body, sent] = [file.slice(offset, offset + piece), performance.now()];
    offset = offsetOf(await send("PATCH", row.dataset.id, { headers, body, signal, onProgress }));
    const fitting = Math.round((body.size * PIECE_MILLIS) / (performance.now() - sent));
    piece = Math.min(LARGEST_PIECE, Math.max(SMALLEST_PIECE, fitting));
  }
}

async function upload(row, file, signal) {
  const [tick, bar, note] = ["input", "progress", ".help"].map((part) => row.querySelector(part));
  let pause = 0;
  const show = (text, done) => {
    note.textContent = text;
    [bar.value, pause] = [done, 0];
  };
  Object.assign(bar, { max: file.size || 1, hidden: false });
  for (;;) {
    try {
      await transfer(row, file, signal, show);
      break;
    } catch (error) {
      if (error instanceof Refusal || signal.aborted) throw error;
      // A file that has changed or gone looks like a lost connection, until it is read.
      await file.slice(0, 1).arrayBuffer();
      note.textContent = "The connection is lost. The upload goes on by itself when it is back.";
      pause = Math.min(LONGEST_PAUSE_MILLIS, pause * 2 + 500);
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
  Object.assign(tick, { value: row.dataset.id, disabled: false, checked: true });
  [bar.hidden, note.textContent] = [true, `Uploaded, ${size(file.size)}`];
}

function newRow(file) {
  const row = document.getElementById("file").content.firstElementChild.cloneNode(true);
  row.querySelector(".name").textContent = file.name;
  row.querySelector("button").ariaLabel = `Remove ${file.name}`;
  row.querySelector("progress").ariaLabel = `Upload of ${file.name}`;
  return list.appendChild(row);
}

async function add(file) {
  const mark = await fingerprint(file).catch(() => undefined);
  const row = [...list.children].find((other) => mark && other.dataset.fingerprint === mark) ?? newRow(file);
  if (running.has(row)) return;
  const stop = new AbortController();
  running.set(row, stop);
  row.classList.remove("refused");
  guessKind();
  try {
    if (!mark) throw new Error("unreadable");
    row.dataset.fingerprint = mark;
    await upload(row, file, stop.signal);
    status.textContent = `${file.name} is uploaded.`;
  } catch (error) {
    const why = error instanceof Refusal ? error.message : "The file cannot be read, or has changed. Choose it again.";
    row.classList.add("refused");
    // The upload may have expired, so the next try begins a new one.
    delete row.dataset.fingerprint;
    [row.querySelector(".help").textContent, row.querySelector("progress").hidden] = [why, true];
    status.textContent = stop.signal.aborted ? "" : `${file.name} was not uploaded.`;
    submitWhenDone = false;
  }
  running.delete(row);
  // Contigs are one file, so a corrected one takes the place of the last.
  if (form.elements.kind.value === "contigs" && row.querySelector("input").checked) {
    for (const other of list.querySelectorAll("[data-is-earlier] input")) other.checked = row.contains(other);
  }
  if (submitWhenDone && !running.size) form.requestSubmit();
}

/** Sets the kind by the files' names, until the visitor has chosen one. */
function guessKind() {
  if (form.dataset.isKindChosen) return;
  const names = [...list.querySelectorAll(".name")].map((name) => name.textContent);
  const reads = names.filter((name) => /\.f(ast)?q\b/i.test(name)).length;
  form.elements.kind.value = reads === 0 ? "contigs" : reads % 2 ? "single" : "paired";
}

list.addEventListener("click", async ({ target }) => {
  if (!target.matches("button")) return;
  const row = target.closest("li");
  running.get(row)?.abort();
  // If this fails, the upload expires.
  if (row.dataset.id) await send("DELETE", row.dataset.id).catch(() => {});
  row.remove();
  guessKind();
  picker.focus();
});

picker.addEventListener("change", () => {
  [...picker.files].forEach(add);
  picker.value = "";
});

form.addEventListener("change", ({ target }) => {
  if (target.name === "kind") form.dataset.isKindChosen = "yes";
});

form.addEventListener("submit", (event) => {
  if (!running.size) return;
  event.preventDefault();
  submitWhenDone = true;
  status.textContent = "The analysis starts when the upload is done. Keep this page open until then.";
});

// The whole page takes a drop, since a near miss would make the browser leave it for the file.
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    drop.classList.toggle("over", type === "dragover");
    if (type === "drop") [...event.dataTransfer.files].forEach(add);
  });
}

addEventListener("beforeunload", (event) => running.size && event.preventDefault());

for (const row of list.children) row.dataset.isEarlier = "yes";
if (document.querySelector("[role=alert]")) form.dataset.isKindChosen = "yes";
guessKind();
