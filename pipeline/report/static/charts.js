// Draws the figures that the page holds as JSON.
const DAY = 1440;
const PIXELS_A_TICK = 76;
const clocks = new Map();

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(name).trim();
}

// Gives the day and the time in `timeZone`, whatever the reader's own zone, of minutes since 1970.
function clockOf(timeZone) {
  if (!clocks.has(timeZone)) {
    const fields = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
    const format = new Intl.DateTimeFormat("en-US", { ...fields, hourCycle: "h23", timeZone });
    clocks.set(timeZone, (x) => {
      const at = Object.fromEntries(format.formatToParts(x * 60000).map((part) => [part.type, part.value]));
      return { day: `${at.weekday} ${at.day} ${at.month}`, time: `${at.hour}:${at.minute}`, minute: at.hour * 60 + +at.minute };
    });
  }
  return clocks.get(timeZone);
}

function localTicks(clock, [start, end], width) {
  const wanted = ((end - start) * PIXELS_A_TICK) / Math.max(width - 70, PIXELS_A_TICK);
  const step = [15, 30, 60, 180, 360, 720].find((minutes) => minutes >= wanted) ?? DAY;
  const ticks = [];
  let before = clock(Math.ceil(start / 15) * 15 - 15);
  for (let x = Math.ceil(start / 15) * 15; x < end; x += 15) {
    // A day starts where the date changes: some zones skip midnight in spring.
    const at = clock(x);
    if (at.day !== before.day) ticks.push([x, at.day]);
    else if (at.minute % step === 0) ticks.push([x, at.time]);
    before = at;
  }
  const kept = ticks.filter((_, place) => place % Math.ceil(wanted / step) === 0);
  // Less than a pixel aside: right on a tick, Plotly would give the pointer the tick's text, without day or time.
  return { tickvals: kept.map(([x]) => x + (end - start) / 5000), ticktext: kept.map(([, text]) => text) };
}

function localAxis(chart, clock, data, given) {
  const xs = [...new Set(data.flatMap((trace) => trace.x))].sort((a, b) => a - b);
  const range = given?.range ?? [xs[0], xs.at(-1)];
  const labels = xs.map(clock).map((at, place) => [xs[place], `${at.day} ${at.time}`]);
  const limits = { minallowed: range[0], maxallowed: range[1] };
  const labelling = { labelalias: Object.fromEntries(labels), hoverformat: "d" };
  return { type: "linear", range, ...limits, ...labelling, ...localTicks(clock, range, chart.clientWidth) };
}

function dateAxis(data) {
  const days = data.flatMap((trace) => trace.x).map(Date.parse);
  const isShort = Math.max(...days) - Math.min(...days) < 6 * DAY * 60000;
  return { type: "date", tickformat: "%-d %b", hoverformat: "%a %-d %b", ...(isShort && { dtick: DAY * 60000 }) };
}

async function draw(chart) {
  chart.figure ??= chart.querySelector("script").textContent;
  const themed = (key, value) => (/color$/.test(key) ? colour(value) : value);
  const { data, layout, timezone } = JSON.parse(chart.figure, themed);
  if (!data.length) return;
  const clock = timezone && clockOf(timezone);
  const axis = { gridcolor: colour("--grid"), zerolinecolor: colour("--line"), tickfont: { color: colour("--muted") } };
  const x = clock ? localAxis(chart, clock, data, layout.xaxis) : layout.xaxis?.type ? {} : dateAxis(data);
  const y = { ...axis, fixedrange: true, automargin: true, tickformat: ",~r", nticks: 7, ticklabelstandoff: 4 };
  const spike = { spikecolor: colour("--muted"), spikethickness: 1, spikedash: "solid" };
  await Plotly.newPlot(
    chart,
    data,
    {
      ...layout,
      xaxis: { ...axis, ...x, ...spike, zeroline: false, tickangle: 0, ticks: "outside", tickcolor: colour("--line"), ...layout.xaxis },
      yaxis: { ...y, ...layout.yaxis },
      ...(layout.yaxis2 && { yaxis2: { ...y, nticks: 4, ...layout.yaxis2 } }),
      font: { family: getComputedStyle(chart).fontFamily, size: 12, color: colour("--ink") },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      margin: { l: 56, r: 16, t: 28, b: 28 },
      showlegend: true,
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
      hovermode: "x unified",
      hoversubplots: "axis",
      hoverlabel: { bgcolor: colour("--card"), bordercolor: colour("--line"), namelength: -1 },
    },
    { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" },
  );
  if (clock) {
    chart.on("plotly_relayout", (change) => {
      if ("xaxis.tickvals" in change) return;
      const ticks = localTicks(clock, chart.layout.xaxis.range, chart.clientWidth);
      Plotly.relayout(chart, { "xaxis.tickvals": ticks.tickvals, "xaxis.ticktext": ticks.ticktext });
    });
  }
  chart.dataset.drawn = document.documentElement.dataset.theme;
}

// One at a time, so that the first is on screen before the last is begun.
async function drawCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    if (chart.isConnected) await draw(chart);
    await new Promise((resolve) => setTimeout(resolve));
  }
}

addEventListener("themechange", drawCharts);
// The Forecasts page draws when it has chosen its series.
if (!document.getElementById("series")) drawCharts();
