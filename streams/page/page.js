// Whatever comes from a post is only ever set as textContent.

const REFRESH_MS = 1000;
const DROPPED_SHOWN = 8;

const $ = (id) => document.getElementById(id);
const count = (n) => n.toLocaleString("en");
const amount = (x) => (Math.abs(x) < 1000 ? String(Number(x.toPrecision(3))) : count(Math.round(x)));
const moment = (iso) => (iso ?? "").replace(/^1970-01-01T/, "").replace("T", " ").replace(/(\.\d+)?Z$/, "");
const period = ({ start, end }) => `${moment(start)} to ${moment(end).replace(start.slice(0, 11).replace("T", " "), "")}`;

let shown = { key: null, window: null, ids: new Set(), summary: null };
let bars = { window: null, byRung: new Map() };

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function fill(bar, share) {
  bar.style.width = `${100 * Math.min(1, Math.max(0, share || 0))}%`;
  return bar;
}

function content(item) {
  if (!item.thumbnail) {
    return element("p", "text", item.text ?? item.keywords?.join(" ") ?? item.id);
  }
  const image = new Image();
  image.src = `data:image/jpeg;base64,${item.thumbnail}`;
  image.alt = `Frame ${item.frame ?? item.id}`;
  return image;
}

function drawItems(summary) {
  const sameWindow = shown.key !== null && shown.window === summary.window?.start;
  const highest = Math.max(...summary.items.map((item) => item.gain));
  const rows = summary.items.map((item) => {
    const source = element("span", "source", item.source);
    const details = [moment(item.time), item.cost === undefined ? "" : `cost ${amount(item.cost)}`];
    const origin = element("p", "quiet", source, ...details.filter(Boolean).map((part) => ` · ${part}`));
    const meter = element("div", "meter", fill(element("div", ""), item.gain / highest));
    const gain = element("div", "gain", `+${amount(item.gain)}`, meter);
    gain.title = "What it adds to the picks above it";
    return element("li", sameWindow && !shown.ids.has(item.id) ? "new" : "", content(item), origin, gain);
  });
  $("items").replaceChildren(...rows);
  $("items").classList.toggle("pictures", summary.items.some((item) => item.thumbnail));
  $("empty").hidden = rows.length > 0;
}

function drawFigures({ algorithm, objective, window, final, value, upper_bound, utility, cost, stats }) {
  const picked = shown.summary.items.length;
  $("title").textContent = `${count(picked)} of ${count(stats.items_seen)} items`;
  $("subtitle").textContent = [window && `${period(window)} UTC`, final ? "final" : "so far", algorithm, objective]
    .filter(Boolean)
    .join(" · ");
  $("value").textContent = amount(value);
  $("bound").textContent = upper_bound ? `of at most ${amount(upper_bound)}` : "";
  fill($("value-bar"), value / upper_bound).parentNode.hidden = !upper_bound;
  $("value-note").textContent = upper_bound
    ? `Proven to be at least ${Math.floor((100 * value) / upper_bound + 1e-9)}% of the best choice.`
    : utility === undefined
      ? ""
      : `Utility ${amount(utility)}, at a cost of ${amount(cost)}.`;
  const share = stats.items_communicated / stats.items_seen || 0;
  $("sent").textContent = count(stats.items_communicated);
  $("seen").textContent = `of ${count(stats.items_seen)} seen`;
  fill($("sent-bar"), share);
  $("sent-note").textContent = [
    `${count(stats.adaptive_rounds)} rounds`,
    ...["rejected", "late"].filter((kind) => stats[`items_${kind}`]).map((kind) => `${count(stats[`items_${kind}`])} ${kind}`),
  ].join(", ");
}

// Bars live on between refreshes, so that a set is seen to fill, and then to drop.
function drawSets(sets, { k, window }) {
  if (bars.window !== window?.start) bars = { window: window?.start, byRung: new Map() };
  for (const bar of bars.byRung.values()) bar.className = "dropped";
  for (const { rung, threshold, size } of sets) {
    const bar = bars.byRung.get(rung) ?? element("div", "");
    bars.byRung.set(rung, bar);
    bar.className = size === k ? "full" : "open";
    bar.style.height = `${k ? (100 * size) / k : 100}%`;
    bar.title = k ? `${size} of ${k} items that gain at least ${amount(threshold)}` : `${size} items`;
  }
  for (const rung of bars.byRung.keys()) {
    if (!sets.length || rung < sets[0].rung - DROPPED_SHOWN) bars.byRung.delete(rung);
  }
  const wanted = [...bars.byRung].sort(([a], [b]) => a - b).map(([, bar]) => bar);
  const children = $("sets").children;
  if (wanted.length !== children.length || wanted[0] !== children[0]) $("sets").replaceChildren(...wanted);
  $("sets").ariaLabel = `${sets.length} sets, of which ${sets.filter(({ size }) => size === k).length} are full`;
  const ends = k && sets.length ? [sets[0], sets.at(-1)].map(({ threshold }) => amount(threshold)) : null;
  $("thresholds").textContent = ends ? `${sets.length} live, for gains from ${ends.join(" to ")}` : "";
}

function drawLag(lag) {
  const rows = Object.entries(lag).sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  const cells = rows.flatMap(([name, n]) => [element("dt", "", name), element("dd", n ? "" : "quiet", n ? count(n) : "caught up")]);
  $("lag").replaceChildren(...cells);
}

function drawWindows(finals) {
  const menu = $("windows");
  const chosen = finals.some(({ start }) => start === menu.value) ? menu.value : "";
  const starts = ["", ...finals.map(({ start }) => start).reverse()];
  if (starts.join() !== [...menu.options].map((option) => option.value).join() || !menu.length) {
    const earlier = finals.map((bounds) => new Option(period(bounds), bounds.start)).reverse();
    menu.replaceChildren(new Option("Live", ""), ...earlier);
    menu.value = chosen;
  }
  menu.hidden = !finals.length;
  return chosen;
}

function drawState(text, kind) {
  $("state").textContent = text;
  $("state").className = kind;
}

async function load(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Error(`${address}: ${response.status}`);
  return response.json();
}

async function refresh() {
  const live = await load("page.json");
  const earlier = drawWindows(live.finals);
  const key = earlier || live.picks;
  if (key !== shown.key) {
    const summary = await load(earlier ? `summary?window=${encodeURIComponent(earlier)}` : "summary");
    drawItems(summary);
    shown = { key, summary, window: summary.window?.start, ids: new Set(summary.items.map(({ id }) => id)) };
  }
  drawFigures(earlier ? shown.summary : live.summary);
  drawSets(live.leading?.sets ?? [], live.summary);
  drawLag(live.lag);
  $("name").textContent = live.name === "sievecast" ? "" : live.name;
  const workers = live.leading?.workers;
  if (!live.leading) drawState("not leading", "standby");
  else drawState(`live, ${workers} worker${workers === 1 ? "" : "s"}`, workers ? "" : "lost");
}

const attempt = () => refresh().catch(() => drawState("no answer; trying again", "lost"));

$("windows").addEventListener("change", attempt);
for (;;) {
  await attempt();
  await new Promise((resume) => setTimeout(resume, REFRESH_MS));
}
