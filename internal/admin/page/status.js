// @ts-check
// Text from the wire enters the page through textContent alone.

/**
 * @typedef {{service: string, status: number, warning: number, count: number}} Count
 * @typedef {{started: string, ready: boolean, store_up: boolean, bindings: number, calls: number, received: number, refusals: Count[]}} Status
 * @typedef {{time: string, method: string, call_id: string, user?: string, admitted: boolean, status: number, phrase?: string, warning: number,
 *   warning_text?: string, clause: string, step: string, reason: string, remedy?: string, note?: string, response?: {status: number, phrase: string}}} Result
 * @typedef {{service: string, id: string, public_identity: string, expires: string, profile_index: ?number, groups: string[], aliases: string[]}} Binding
 * @typedef {{type: string, state: string, caller: string, callees: string[], group?: string, emergency: boolean, started: string}} Call
 * @typedef {string | [string, string | undefined]} Cell a text, or one with a second line
 */

const bars = 120; // one a second
const palette = ["#d1495b", "#00798c", "#edae49", "#6a4c93", "#66a182", "#30638e", "#e07a5f", "#8d99ae"];

/** @param {string} id */
const byID = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {string} tag @param {string} [text] */
function element(tag, text = "") {
  const e = document.createElement(tag);
  e.textContent = text;
  return e;
}

/** @template T @param {string} path @param {string} [body] @returns {Promise<T>} */
async function ask(path, body) {
  const response = await fetch(`v1/${path}`, {
    method: body === undefined ? "GET" : "POST", body,
    headers: {Authorization: `Bearer ${sessionStorage.getItem("token")}`}, signal: AbortSignal.timeout(10000),
  });
  if (response.status === 401) signOut("The node does not accept that token.");
  const value = await response.json();
  if (!response.ok) throw new Error(value.error);
  return value;
}

/** @param {string} id @param {[string, string | undefined][]} pairs */
function fillList(id, pairs) {
  byID(id).replaceChildren(...pairs.flatMap(([name, value]) => value ? [element("dt", name), element("dd", value)] : []));
}

/** @param {string} id @param {string[]} heads @param {Cell[][]} rows @param {string} ifEmpty */
function fillTable(id, heads, rows, ifEmpty) {
  const table = /** @type {HTMLTableElement} */ (document.getElementById(id));
  // Left alone, it keeps what the reader has selected.
  const content = JSON.stringify([rows, ifEmpty]);
  if (shown.get(id) === content) return;
  shown.set(id, content);
  table.replaceChildren();
  if (rows.length === 0) {
    table.append(element("caption", ifEmpty));
    return;
  }
  table.insertRow().append(...heads.map((head) => element("th", head)));
  for (const row of rows) {
    table.insertRow().append(...row.map((cell) => {
      const [text, below] = typeof cell === "string" ? [cell] : cell;
      const td = element("td", text);
      if (below) td.append(element("small", below));
      return td;
    }));
  }
}

/** @type {Map<string, string>} */
const shown = new Map();

/** @param {string} time */
const clock = (time) => new Date(time).toLocaleTimeString([], {hourCycle: "h23"});
/** @param {number} n */
const figure = (n) => Math.round(n).toLocaleString("en");
/** @param {{status: number, warning: number}} r */
const code = (r) => r.warning ? `${r.status}/${r.warning}` : `${r.status}`;
/** @param {Result} r */
const where = (r) => r.step ? `${r.clause} step ${r.step}` : r.clause;

/** @type {Map<string, number>[]} the rates by kind, the newest last */
const rates = [];
/** @type {Map<string, string>} */
const colours = new Map();
/** @type {{totals: Map<string, number>, time: number, started: string} | undefined} */
let previous;

/** @param {Status} status */
function chart(status) {
  const totals = /** @type {Map<string, number>} */ (new Map());
  for (const r of status.refusals) {
    const kind = r.service === "mcdata" ? `${code(r)} MCData` : code(r);
    totals.set(kind, (totals.get(kind) ?? 0) + r.count);
  }
  const time = performance.now(), before = previous;
  if (before?.started === status.started) {
    rates.push(new Map([...totals].map(([kind, n]) => [kind, (n - (before.totals.get(kind) ?? 0)) * 1000 / (time - before.time)])));
    rates.splice(0, rates.length - bars);
  }
  previous = {totals, time, started: status.started};

  byID("legend").replaceChildren(...[...totals].sort((a, b) => b[1] - a[1]).map(([kind, n]) => {
    if (!colours.has(kind)) colours.set(kind, palette[colours.size] ?? `hsl(${colours.size * 137} 55% 55%)`);
    const item = element("li"), swatch = element("i");
    swatch.style.background = colours.get(kind) ?? "";
    item.append(swatch, element("b", kind), ` ${figure(n)} in all`);
    return item;
  }));

  const peak = Math.max(1, ...rates.map((bar) => [...bar.values()].reduce((a, b) => a + b, 0)));
  byID("peak").textContent = `${figure(peak)} a second; the last two minutes`;
  byID("chart").replaceChildren(...rates.flatMap((bar, i) => {
    let y = 100;
    return [...bar].filter(([, rate]) => rate > 0).map(([kind, rate]) => {
      const rect = document.createElementNS("http://www.w3.org/2000/svg", "rect"), height = 100 * rate / peak;
      y -= height;
      for (const [name, value] of Object.entries({x: bars - rates.length + i, y, width: 0.85, height, fill: colours.get(kind)})) {
        rect.setAttribute(name, String(value));
      }
      return rect;
    });
  }));
}

/** @param {Result[]} refusals */
function showRefusals(refusals) {
  fillTable("refusals", ["Time", "Answer", "User", "Why"], refusals.map((r) => [
    [clock(r.time), r.method], [code(r), r.warning_text ?? r.phrase], [r.user ?? "", r.call_id], [r.reason, r.note ?? where(r)],
  ]), "No refusals.");
}

async function refresh() {
  /** @type {Status} */
  const status = await ask("status");
  byID("state").textContent = !status.ready ? "draining" : status.store_up ? "ready" : "ready, but the store is down";
  byID("state").className = status.ready && status.store_up ? "" : "error";
  fillList("figures", [["Bindings", figure(status.bindings)], ["Calls", figure(status.calls)], ["Messages", figure(status.received)]]);
  chart(status);
  if (!byID("hold").checked) showRefusals((await /** @type {Promise<{refusals: Result[]}>} */ (ask("refusals?limit=30"))).refusals);
  /** @type {{calls: Call[]}} */
  const {calls} = await ask("calls?limit=50");
  fillTable("calls", ["Since", "Call", "From", "To"], calls.map((c) => [
    clock(c.started), [c.emergency ? `${c.type}, emergency` : c.type, c.state], c.caller, c.group ?? c.callees.join(", "),
  ]), "No calls.");
}

async function poll() {
  if (sessionStorage.getItem("token") !== null) {
    await refresh().catch(() => {
      byID("state").textContent = sessionStorage.getItem("token") === null ? "" : "the node does not answer";
      byID("state").className = "error";
    });
  }
  setTimeout(poll, 1000);
}

async function lookUp() {
  const id = encodeURIComponent(byID("user").value.trim());
  /** @type {[{bindings: Binding[]}, {refusals: Result[]}]} */
  const [{bindings}, {refusals}] = await Promise.all([ask(`bindings?id=${id}`), ask(`refusals?limit=3&id=${id}`)]);
  fillTable("bindings", ["User", "Profile", "Groups, aliases", "Expires"], bindings.map((b) => [
    [b.id, b.public_identity], [String(b.profile_index ?? "none"), b.service], [b.groups.join(", "), b.aliases.join(", ")], new Date(b.expires).toLocaleString(),
  ]), "Not logged on.");
  fillTable("user-refusals", ["Refused", "Why"], refusals.map((r) => [[code(r), clock(r.time)], r.reason]), "No refusals.");
}

async function explain() {
  /** @type {Result} */
  const r = await ask(`explain?as=${encodeURIComponent(byID("as").value.trim())}`, byID("message").value);
  const {status, phrase} = r.response ?? r;
  let answer = r.admitted ? "admitted" : status ? `${status} ${phrase}` : "no response";
  if (r.warning) answer += `, "${r.warning} ${r.warning_text}"`;
  fillList("verdict", [[r.response ? "Response" : "Answer", answer], ["Clause", where(r)], ["Reason", r.reason], ["Remedy", r.remedy], ["Note", r.note]]);
}

function showPage() {
  const signedIn = sessionStorage.getItem("token") !== null;
  byID("sign-in").hidden = signedIn;
  byID("sign-out").hidden = byID("figures").hidden = byID("main").hidden = !signedIn;
  if (!signedIn) byID("token").focus();
}

/** @param {string} why */
function signOut(why) {
  sessionStorage.removeItem("token");
  byID("sign-in-error").textContent = why;
  byID("state").textContent = "";
  showPage();
}

async function signIn() {
  sessionStorage.setItem("token", byID("token").value.trim());
  byID("token").value = "";
  await refresh();
  showPage();
}

/** @param {string} id @param {() => Promise<void>} action @param {(why: string) => void} failed */
function onSubmit(id, action, failed) {
  byID(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action().catch((/** @type {Error} */ error) => failed(error.message));
  });
}

onSubmit("sign-in", signIn, (why) => sessionStorage.getItem("token") === null || signOut(why));
onSubmit("look-up", lookUp, (why) => {
  fillTable("bindings", [], [], why);
  fillTable("user-refusals", [], [], "");
});
onSubmit("explain", explain, (why) => fillList("verdict", [["Error", why]]));
byID("sign-out").addEventListener("click", () => signOut(""));
showPage();
poll();
