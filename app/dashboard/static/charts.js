// Draws the chart descriptions of charts.py. Looks differ in dash or shape as well as in colour.
"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const line = (name, borderWidth, borderDash = []) => ({ showLine: true, borderColor: colour(name), backgroundColor: colour(name), borderWidth, borderDash });
const mark = (name, pointStyle, pointRadius) => ({ pointStyle, pointRadius, pointHoverRadius: pointRadius + 1, borderColor: colour(name), backgroundColor: colour(name), clip: false, order: -2 });
const LOOKS = {
  main: { ...line("accent", 2.25), order: -1 },
  other: line("urgent", 1.75, [6, 4]),
  faint: line("faint", 1),
  rule: line("text", 1.25, [2, 3]),
  "rule-second": line("muted", 1.25, [10, 3, 2, 3]),
  band: { showLine: true, borderWidth: 0, backgroundColor: colour("band"), order: 2 },
  "band-other": { showLine: true, borderWidth: 0, backgroundColor: colour("band-other"), order: 3 },
  bars: { type: "bar", backgroundColor: colour("bar"), order: 1, barPercentage: 0.9, maxBarThickness: 28 },
  mark: mark("text", "circle", 3.5),
  "mark-square": mark("attention", "rect", 7),
  "mark-main": mark("accent", "circle", 7),
  "mark-urgent": mark("urgent", "triangle", 6.5),
};

const number = (value, digits) => value.toLocaleString("en-US", digits).replace("-", "−");
const SHOWN = {
  number: (value) => number(value, { maximumFractionDigits: Math.abs(value) >= 100 ? 1 : Math.abs(value) >= 1 ? 2 : 4 }),
  share: (value) => number(value, { style: "percent", maximumFractionDigits: 2 }),
  date: (days, withYear) =>
    new Date(days * 86_400_000).toLocaleDateString("en-GB", { day: "numeric", month: "short", year: withYear ? "numeric" : undefined, timeZone: "UTC" }),
};

// Intervals (dx, dy) and notes on points.
const annotations = {
  id: "annotations",
  afterDatasetsDraw({ ctx, data, width, scales: { x, y } }) {
    const placed = [];
    const noted = data.datasets.flatMap((series) => series.data.filter(({ note }) => note));
    const marks = noted.map((point) => ({ left: x.getPixelForValue(point.x), top: y.getPixelForValue(point.y) }));
    ctx.save();
    ctx.font = `600 11px ${Chart.defaults.font.family}`;
    for (const series of data.datasets) {
      ctx.strokeStyle = ctx.fillStyle = series.borderColor;
      for (const point of series.data.filter(({ dx, dy, note }) => dx || dy || note)) {
        const [left, top] = [x.getPixelForValue(point.x), y.getPixelForValue(point.y)];
        const [wide, high] = [x.getPixelForValue(point.x + (point.dx ?? 0)) - left, y.getPixelForValue(point.y + (point.dy ?? 0)) - top];
        ctx.stroke(new Path2D(`M${left - wide} ${top}h${2 * wide}M${left} ${top - high}v${2 * high}`));
        if (!point.note) continue;
        // Candidates often coincide, so a note moves right past those in its way, or is left to the tooltip.
        const note = { left: left + 7, top: top - 6, width: ctx.measureText(point.note).width + 5 };
        for (const other of placed.toSorted((a, b) => a.left - b.left)) {
          const overlaps = note.left < other.left + other.width && other.left < note.left + note.width;
          if (overlaps && Math.abs(other.top - note.top) < 11) note.left = other.left + other.width;
        }
        if (note.left > left + 45) continue;
        // A long name can have no room on the right, or cover the next point.
        const covers = (other) => other.left > note.left && other.left < note.left + note.width && Math.abs(other.top - note.top + 4) < 12;
        if (note.width > 45 && (marks.some(covers) || note.left + note.width > width)) note.left = left - 5 - note.width;
        placed.push(note);
        // A halo keeps the note legible where it crosses a line.
        ctx.save();
        Object.assign(ctx, { strokeStyle: colour("surface"), lineWidth: 4, lineJoin: "round" });
        ctx.strokeText(point.note, note.left, note.top);
        ctx.restore();
        ctx.fillText(point.note, note.left, note.top);
      }
    }
    ctx.restore();
  },
};

function datasets({ label, look, points, stepped, dotted }) {
  const series = { label, data: points, pointRadius: dotted ? 2.5 : 0, pointHoverRadius: 3, stepped, ...LOOKS[look] };
  if (!look.startsWith("band")) return [series];
  return [
    { ...series, label: `${label}, top`, fill: "+1" },
    { ...series, label: `${label}, bottom`, data: points.map(({ x, low }) => ({ x, y: low })) },
  ];
}

function scale({ title, shownAs }, limits) {
  return {
    type: "linear",
    offset: false,
    ...limits,
    title: { display: Boolean(title), text: title },
    border: { display: false },
    grid: { offset: false, color: ({ tick }) => colour(tick?.value === 0 ? "muted" : "grid") },
    ticks: {
      maxRotation: 0,
      maxTicksLimit: 8,
      includeBounds: false,
      precision: shownAs === "date" ? 0 : undefined,
      callback: (value) => (shownAs === "share" && value > 1 + 1e-9 ? "" : SHOWN[shownAs](value, limits.max - limits.min > 300)),
    },
  };
}

function draw(canvas) {
  const { x, y, series, padded, fromZero, span } = JSON.parse(canvas.dataset.chart);
  const points = series.flatMap((one) => one.points);
  const limits = (name) => {
    const min = Math.min(...points.map((point) => point[name] - (point[`d${name}`] ?? 0)));
    const max = Math.max(...points.map((point) => point[name] + (point[`d${name}`] ?? 0)));
    const margin = padded ? padded * (max - min || max || 1) : 0;
    return { min: min - margin, max: max + margin };
  };
  new Chart(canvas, {
    type: "scatter",
    data: { datasets: series.flatMap(datasets) },
    plugins: [annotations],
    options: {
      animation: false,
      maintainAspectRatio: false,
      layout: { padding: { top: 14, right: 28 } },
      interaction: { mode: "nearest", intersect: false },
      scales: { x: scale(x, span ? { min: span[0], max: span[1] } : limits("x")), y: scale(y, fromZero ? { min: 0, grace: "5%" } : padded ? limits("y") : {}) },
      plugins: {
        legend: { display: false },
        tooltip: {
          displayColors: false,
          callbacks: {
            title: ([{ raw }]) => `${x.title} ${SHOWN[x.shownAs](raw.x, true)}`.trim(),
            label: ({ dataset, raw }) => `${dataset.label}${raw.note ? ` (${raw.note})` : ""}: ${SHOWN[y.shownAs](raw.y)}`,
          },
        },
      },
    },
  });
}

Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.color = colour("muted");
const drawNew = () => document.querySelectorAll("canvas[data-chart]").forEach((canvas) => Chart.getChart(canvas) ?? draw(canvas));
document.addEventListener("htmx:afterSettle", drawNew);
drawNew();
