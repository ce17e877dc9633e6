// Reads what page.py packed, and gives row-wise access to its columns.

export const NOBODY = -1;

const ARRAYS = { uint8: Uint8Array, int32: Int32Array, float64: Float64Array };

function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

export async function unpack(packed) {
  const [json, blob] = await Promise.all(packed.split(".").map(inflate));
  const revive = (node) => {
    if (node === null || typeof node !== "object") return node;
    if (node.arrayOf) return new ARRAYS[node.arrayOf](blob, node.offset, node.length);
    if (typeof node[0] === "string") return node;
    for (const key of Object.keys(node)) node[key] = revive(node[key]);
    return node;
  };
  return revive(JSON.parse(new TextDecoder().decode(json)));
}

const rowCache = new WeakMap();

/** A table of columns as an array of rows. */
export function rowsOf(table) {
  if (!rowCache.has(table)) {
    const columns = Object.entries(table);
    const rows = Array.from(columns[0][1], (_, i) => {
      const row = {};
      for (const [name, column] of columns) row[name] = column[i];
      return row;
    });
    rowCache.set(table, rows);
  }
  return rowCache.get(table);
}

/** For a task, each worker's report and true intent; for a worker, each task's. */
export function reportsOf(run, state, kind, number) {
  const flags = state.detail.reports ?? state.epoch.reports;
  if (!flags) return null;
  const [own, other] = [run.pairs[kind], run.pairs[kind === "task" ? "worker" : "task"]];
  const found = new Map();
  for (let i = own.indexOf(number); i >= 0; i = own.indexOf(number, i + 1)) {
    if (!state.open(run.pairs.task[i])) continue;
    found.set(other[i], { reported: Boolean(flags[i] & 1), intent: Boolean(flags[i] & 2) });
  }
  return found;
}
