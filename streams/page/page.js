// Whatever comes from a post is only ever set as textContent.

const REFRESH_MS = 1000;
const DROPPED_SHOWN = 8;

const $ = (id) => document.getElementById(id);
const count = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const amount = (x) => (Math.abs(x) < 1000 ? String(Number(x.toPrecision(3))) : count(Math.round(x)));
const percent = (x) => (x >= 0.0095 ? `${Math.round(100 * x)}%` : x >= 0.001 ? `${(100 * x).toFixed(1)}%` : "<0.1%");
const moment = (iso) => (iso ?? "").replace(/^1970-01-01T/, "").replace("T", " ").replace(/(\.\d+)?Z$/, "");
const period = ({ start, end }) => `${moment(start)} to ${moment(end).replace(start.slice(0, 11).replace("T", " "), "")}`;

let shown = { key: null, window: null, ids: new Set(), summary: null, trends: {} };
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

function enlarge(image, caption) {
  $("enlarged-image").src = image.src;
  $("enlarged-image").alt = image.alt;
  $("enlarged-caption").textContent = `${image.alt} · ${caption}`;
  $("enlarged").showModal();
}

function content(item, origin) {
  if (!item.thumbnail) {
    return element("p", "text", item.text ?? item.keywords?.join(" ") ?? item.id);
  }
  const image = new Image();
  image.src = `data:image/jpeg;base64,${item.thumbnail}`;
  image.alt = `Frame ${item.frame ?? item.id}`;
  const button = element("button", "enlarge", image);
  button.addEventListener("click", () => enlarge(image, origin.textContent));
  return button;
}

function figure(className, text, part, meaning) {
  const node = element("div", className, text, element("div", "meter", fill(element("div", ""), part)));
  node.title = meaning;
  return node;
}

function headline(item, trend) {
  if (!item.terms?.length) return [];
  const terms = element("h3", "terms", element("bdi", "", item.terms.join(", ")));
  if (typeof trend === "string") {
    const mark = element("span", "trend", trend);
    mark.dataset.trend = trend;
    mark.title = "Beside the last window that has closed";
    terms.append(mark);
  }
  return [terms];
}

function row(item, highest, trend) {
  const source = element("span", "source", item.source);
  const times = item.reposted
    ? [item.original_time && `posted ${moment(item.original_time)}`, `reposted ${moment(item.time)}`.trim()]
    : [moment(item.time)];
  const details = [...times, item.edited && "edited", item.cost === undefined ? "" : `cost ${amount(item.cost)}`];
  // It goes above the terms too, since they come from the text.
  const warning = item.content_warning
    ? [element("p", "content-warning", element("strong", "", "Content warning: "), element("bdi", "", item.content_warning))]
    : [];
  const origin = element("p", "quiet", source, ...details.filter(Boolean).map((part) => ` · ${part}`));
  origin.title = `id ${item.id}`;
  if (item.share === undefined) {
    const gain = figure("gain", `+${amount(item.gain)}`, item.gain / highest, "What it adds to the picks before it");
    return element("li", "", ...warning, content(item, origin), origin, gain);
  }
  const share = figure("share", percent(item.share), item.share / highest, "The part of the window that is nearest to it");
  return element("li", "story", share, ...warning, ...headline(item, trend), content(item, origin), origin);
}

const ORDERS = {
  chosen: () => 0,
  share: (a, b) => b.share - a.share || 0,
  time: (a, b) => Date.parse(a.time) - Date.parse(b.time) || a.frame - b.frame || 0,
};

function drawItems({ items }, trends, isFresh) {
  const highest = Math.max(...items.map((item) => item.share ?? item.gain));
  const pictures = items.some((item) => item.thumbnail);
  const ordered = [...items].sort(ORDERS[$("order").value]);
  const rows = ordered.map((item) => row(item, highest, trends[item.id]));
  rows.forEach((node, place) => node.classList.toggle("new", isFresh(ordered[place])));
  $("items").replaceChildren(...rows);
  $("items").classList.toggle("pictures", pictures);
  $("order").hidden = items.length < 2;
  $("order").querySelector("[value=share]").hidden = items[0]?.share === undefined;
  $("empty").hidden = rows.length > 0;
}

function drawValue({ value, upper_bound, utility, cost }) {
  $("value-title").textContent = "Value";
  $("value").textContent = amount(value);
  $("bound").textContent = upper_bound ? `of at most ${amount(upper_bound)}` : "";
  fill($("value-bar"), value / upper_bound).parentNode.hidden = !upper_bound;
  $("value-note").textContent = upper_bound
    ? `Proven to be at least ${Math.floor((100 * value) / upper_bound + 1e-9)}% of the best choice.`
    : utility === undefined
      ? ""
      : `Utility ${amount(utility)}, at a cost of ${amount(cost)}.`;
}

// The bound holds for the sample alone, so nothing is called proven here.
function drawCoverage({ k, value, upper_bound, sampled, about }, items) {
  const covered = items.reduce((sum, item) => sum + (item.share ?? 0), 0);
  const hasTerms = items.some((item) => item.terms);
  $("value-title").textContent = hasTerms ? "What the picks stand for" : "Value on the sample";
  $("value").textContent = hasTerms ? percent(covered) : amount(value);
  $("bound").textContent = hasTerms ? `of the posts${about ? " on the topic" : ""}` : "of 1";
  fill($("value-bar"), hasTerms ? covered : value).parentNode.hidden = false;
  $("value-note").textContent =
    `From a uniform sample of ${count(sampled)} items. On it the picks are worth ${amount(value)}, ` +
    `and no ${k ?? "allowed choice"} of the items held ${k ? "exceed" : "exceeds"} ${amount(upper_bound)}.`;
}

function drawLapse({ guarantee_lapsed, held_gone, robust, upper_bound }) {
  $("lapse").hidden = !guarantee_lapsed;
  $("lapse").textContent = guarantee_lapsed
    ? `The worst-case guarantee has lapsed: ${counted(held_gone ?? 0, "held item")} went by deletion or edit, ` +
      `${robust ? `with --robust ${robust}` : "without --robust"}.${upper_bound ? " The bound above is still true." : ""}`
    : "";
}

function steering({ about, given, novel, quota, budget, cost }) {
  return [
    about && `about ${about}`,
    given && `beyond ${counted(given, "given item")}`,
    novel && "new since the window before",
    quota && `at most ${quota} of a group`,
    budget && `${amount(cost)} spent of ${amount(budget)}`,
  ];
}

function drawFigures(summary) {
  const { algorithm, objective, window, final, revision, stats } = summary;
  const corrected = revision && `corrected ${revision === 1 ? "once" : `${revision} times`}`;
  const picked = shown.summary.items.length;
  $("title").textContent = `${count(picked)} of ${count(stats.items_seen)} items`;
  const state = [window && `${period(window)} UTC`, final ? "final" : "so far", corrected];
  $("subtitle").textContent = [...steering(summary), ...state, algorithm, objective]
    .filter(Boolean)
    .join(" · ");
  if (summary.sampled) drawCoverage(summary, shown.summary.items);
  else drawValue(summary);
  drawLapse(summary);
  const share = stats.items_communicated / stats.items_seen || 0;
  $("sent").textContent = count(stats.items_communicated);
  $("seen").textContent = `of ${count(stats.items_seen)} seen`;
  fill($("sent-bar"), share);
  $("sent-note").textContent = [
    `${count(stats.adaptive_rounds)} rounds`,
    ...["rejected", "late"].filter((kind) => stats[`items_${kind}`]).map((kind) => `${count(stats[`items_${kind}`])} ${kind}`),
    ...(stats.items_left_out ? [`${count(stats.items_left_out)} left out`] : []),
    ...(stats.deletions ? [counted(stats.deletions, "deletion")] : []),
  ].join(", ");
}

// Bars live on between refreshes, so that a set is seen to fill, and then to drop.
function drawSets(leading, { k, window, final, value }) {
  const sets = leading?.sets ?? [];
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
  const isSmall = leading && window && !final && value > 0 && !sets.length;
  const otherwise = isSmall ? "None yet: this window is small enough to be kept whole." : "";
  $("thresholds").textContent = ends ? `${sets.length} live, for gains from ${ends.join(" to ")}` : otherwise;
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

function drawState(text, kind, stall) {
  const problem = stall ? `Stalled: ${stall.text}.` : "";
  if ($("problem").textContent !== problem) $("problem").textContent = problem;
  $("problem").hidden = !stall;
  $("state").textContent = text;
  $("state").className = kind;
}

async function load(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Error(`${address}: ${response.status}`);
  return response.json();
}

async function refresh() {
  const query = (start) => (start ? `?window=${encodeURIComponent(start)}` : "");
  const live = await load(`page.json${query($("windows").value)}`);
  const earlier = drawWindows(live.finals);
  const key = JSON.stringify([earlier, live.picks, live.trends]);
  if (key !== shown.key) {
    const summary = await load(`summary${query(earlier)}`);
    const sameWindow = shown.key !== null && shown.window === summary.window?.start;
    drawItems(summary, live.trends, ({ id }) => sameWindow && !shown.ids.has(id));
    const ids = new Set(summary.items.map(({ id }) => id));
    shown = { key, summary, window: summary.window?.start, ids, trends: live.trends };
  }
  drawFigures(earlier ? shown.summary : live.summary);
  drawSets(live.leading, live.summary);
  drawLag(live.lag);
  $("name").textContent = live.name === "sievecast" ? "" : live.name;
  const workers = live.leading?.workers;
  if (live.stall) drawState("stalled", "stalled", live.stall);
  else if (!live.leading) drawState("not leading", "standby");
  else drawState(`live, ${workers} worker${workers === 1 ? "" : "s"}`, workers ? "" : "lost");
}

const attempt = () => refresh().catch(() => drawState("no answer; trying again", "lost"));

$("windows").addEventListener("change", attempt);
$("order").addEventListener("change", () => drawItems(shown.summary, shown.trends, () => false));
$("enlarged").addEventListener("click", () => $("enlarged").close());
for (;;) {
  await attempt();
  await new Promise((resume) => setTimeout(resume, REFRESH_MS));
}
