// The list of series and its search, the choice of date, the link to share and, in a file, the change of series.
const LISTED = 40;
const byId = (id) => document.getElementById(id);
const main = byId("series");
const index = JSON.parse(byId("index").textContent);
const isFile = byId("not-drawn") !== null;

function addressOf(name) {
  const query = new URLSearchParams(new FormData(byId("finder")));
  query.set("series", name);
  return `${isFile ? "#" : ""}?${query}`;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function matching() {
  const text = byId("search").value.trim().toLowerCase();
  const found = index.filter(([name]) => text.split(/\s+/).every((word) => name.toLowerCase().includes(word)));
  const exact = found.findIndex(([name]) => name.toLowerCase() === text);
  if (exact > 0) found.unshift(...found.splice(exact, 1));
  return found;
}

let firstListed = 0;

function listSeries(first) {
  const found = matching();
  firstListed = first;
  const items = found.slice(first, first + LISTED).map(([name, peak, needsAttention]) => {
    const label = element("span", { className: needsAttention ? "warning" : "", title: name }, name);
    const link = element("a", { href: addressOf(name) }, label, element("span", { className: "muted" }, peak));
    if (name === main.dataset.series) link.ariaCurrent = "page";
    if (needsAttention) link.ariaLabel = `${name}, needs attention`;
    return element("li", {}, link);
  });
  byId("matches").replaceChildren(...items);
  const [from, to, all] = [first + 1, first + items.length, found.length].map((count) => count.toLocaleString("en"));
  byId("listed").textContent = found.length > LISTED ? `${from} to ${to} of ${all}` : found.length ? "" : "No series matches.";
  byId("previous").hidden = byId("next").hidden = found.length <= LISTED;
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + LISTED >= found.length;
}

function listAroundShown() {
  const place = matching().findIndex(([name]) => name === main.dataset.series);
  listSeries(LISTED * Math.floor(Math.max(place, 0) / LISTED));
}

const opening = { name: main.dataset.series, html: isFile ? main.innerHTML : "" };
const askedFor = () => new URLSearchParams(location.hash.slice(1)).get("series") ?? opening.name;

async function unpacked(name) {
  if (name === opening.name) return opening.html;
  const packed = [...document.querySelectorAll("script[data-series]")].find((one) => one.dataset.series === name);
  if (!packed) return null;
  const bytes = Uint8Array.from(atob(packed.textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

async function showSeries() {
  const name = askedFor();
  if (isFile && name !== main.dataset.series) {
    const html = await unpacked(name);
    if (name !== askedFor()) return;
    main.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    main.innerHTML = html ?? byId("not-drawn").innerHTML;
    if (html === null) main.querySelector("h2").textContent = name;
    main.dataset.series = name;
    if (main.getBoundingClientRect().top < 0) main.scrollIntoView();
    listAroundShown();
  }
  await drawCharts();
}

async function copyLink({ target: button }) {
  const around = window.frameElement ? parent.location : location;
  const link = around.origin + around.pathname + button.dataset.query;
  // The clipboard's own interface is missing where Airflow is served over plain HTTP.
  const field = document.body.appendChild(element("input", { value: link }));
  field.select();
  button.textContent = document.execCommand("copy") ? "Copied" : link;
  field.remove();
}

byId("search").addEventListener("input", () => listSeries(0));
byId("previous").addEventListener("click", () => listSeries(firstListed - LISTED));
byId("next").addEventListener("click", () => listSeries(firstListed + LISTED));
byId("finder").addEventListener("submit", (event) => {
  event.preventDefault();
  location.href = addressOf(matching()[0]?.[0] ?? byId("search").value);
});
if (isFile) {
  addEventListener("hashchange", showSeries);
} else {
  // Typing a date changes it at each key, so that waits for Enter; a choice from the calendar does not.
  let isTyping = false;
  byId("date").addEventListener("keydown", (event) => (isTyping = event.key !== "Enter") || byId("dates").requestSubmit());
  byId("date").addEventListener("pointerdown", () => (isTyping = false));
  byId("date").addEventListener("change", () => isTyping || byId("dates").requestSubmit());
  byId("copy").addEventListener("click", copyLink);
}
if (new URLSearchParams(location.search).has("series")) listAroundShown();
else listSeries(0);
addEventListener("DOMContentLoaded", showSeries);
