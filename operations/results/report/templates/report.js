"use strict";
const UNIT = `${document.body.dataset.currency}/MWh`;
const byId = (id) => document.getElementById(id);
const format = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
// Case and accents do not matter, and nor does the dot on a Turkish i.
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replace(/ı/g, "i").toLowerCase();

function enableSearch(input) {
  const name = input.dataset.table;
  const status = byId(`${name}-status`);
  const rows = [...byId(name).tBodies[0].rows];
  const texts = rows.map((row) =>
    fold([...row.cells].map((cell) => cell.textContent).join(" ") + " " + (row.dataset.family ?? "")));
  const filter = () => {
    const words = fold(input.value).split(/\s+/);
    rows.forEach((row, index) => {
      const otherStatus = Boolean(status?.value) && row.dataset.status !== status.value;
      row.hidden = otherStatus || !words.every((word) => texts[index].includes(word));
    });
    byId(`${name}-count`).value = `${format(rows.filter((row) => !row.hidden).length)} of ${format(rows.length)}`;
  };
  input.addEventListener("input", filter);
  status?.addEventListener("change", filter);
  filter();
}

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function axis(values, count) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (high - low < 1) [low, high] = [low && low - 1, high + 1];
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((multiple) => multiple * power >= rough) * power;
  [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const ticks = Array.from({ length: Math.round((high - low) / step) + 1 }, (_, i) => low + i * step);
  return { low, high, ticks, digits: step < 1 ? 1 : 0 };
}

const widthOf = (svg) => Math.max(svg.clientWidth, 200);

// Charts are drawn at the width they are shown at, so that their text stays legible on a phone.
function frame(svg, across, up, unit) {
  svg.replaceChildren();
  const [left, right, top, bottom] = [56, widthOf(svg) - 26, 24, svg.height.baseVal.value - 22];
  const x = (value) => left + ((value - across.low) / (across.high - across.low)) * (right - left);
  const y = (value) => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top);
  add(svg, "text", { x: 0, y: 11 }, unit);
  for (const tick of up.ticks) {
    add(svg, "line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) });
    add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, format(tick, up.digits));
  }
  for (const tick of across.ticks) {
    add(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, across.label?.(tick) ?? format(tick, across.digits));
  }
  const line = (points, kind) =>
    add(svg, "path", { class: kind, d: "M" + points.map(([a, b]) => `${x(a)},${y(b)}`).join("L") });
  return { x, y, left, right, top, bottom, line };
}

function drawDay(svg, hours, field, unit) {
  const days = { before: hours.map((hour) => hour.before?.[field]), today: hours.map((hour) => hour[field]) };
  const known = [...days.before, ...days.today].filter((value) => value !== undefined);
  const every = Math.ceil((hours.length * 30) / widthOf(svg));
  const ticks = hours.map((hour) => hour.period).filter((period) => (period - 1) % every === 0);
  const up = field === "price" ? axis(known, 5) : axis([0, ...known], 2);
  const plot = frame(svg, { low: 0.5, high: hours.length + 0.5, ticks, digits: 0 }, up, unit);
  const width = plot.x(1) - plot.x(0);
  for (const [kind, values] of Object.entries(days)) {
    if (values.includes(undefined) || (kind === "today" && field === "volume")) continue;
    plot.line(values.flatMap((value, i) => [[i + 0.5, value], [i + 1.5, value]]), kind);
  }
  for (const hour of hours) {
    const x = plot.x(hour.period - 0.5);
    if (field === "volume") {
      const y = plot.y(hour.volume);
      add(svg, "rect", { class: "bar", x: x + width * 0.1, y, width: width * 0.8, height: plot.bottom - y });
    }
    const kind = hour.place === byId("period").selectedIndex ? "column chosen" : "column";
    const column = add(svg, "rect", { class: kind, x, y: plot.top, width, height: plot.bottom - plot.top });
    add(column, "title", {}, `Period ${hour.period}: ${format(hour.price, 2)} ${UNIT}, ${format(hour.volume)} lots`);
    column.dataset.period = hour.place + 1;
  }
}

function drawCurves(svg, hour, curves) {
  const across = axis([...curves.supply, ...curves.demand, hour.volume], widthOf(svg) / 85);
  const plot = frame(svg, across, axis(curves.prices, 5), `${UNIT}, against lots`);
  const [x, y] = [plot.x(hour.volume), plot.y(hour.price_exact)];
  add(svg, "line", { class: "guide", x1: plot.left, x2: x, y1: y, y2: y });
  add(svg, "line", { class: "guide", x1: x, x2: x, y1: y, y2: plot.bottom });
  const atFloor = hour.price_exact === curves.prices[0];
  for (const side of ["supply", "demand"]) {
    const points = curves.prices.map((price, i) => [curves[side][i], price]);
    // A curtailed side runs along the price limit to where the other side meets it.
    if (hour.curtailed && atFloor && side === "supply") points.unshift([hour.volume, hour.price]);
    if (hour.curtailed && !atFloor && side === "demand") points.push([hour.volume, hour.price]);
    plot.line(points, side);
  }
  add(svg, "circle", { cx: x, cy: y, r: 6 });
  byId("crossing").textContent =
    `Period ${hour.period} clears ${format(hour.volume)} lots at ${format(hour.price, 2)} ${UNIT}. ` +
    `The curves include accepted blocks and flexible bids: ${format(curves.blocksSold)} lots sold ` +
    `and ${format(curves.blocksBought)} bought.` +
    (curves.imported ? ` Supply includes a net import of ${format(curves.imported)} lots.` : "") +
    (hour.curtailed ? ` ${format(hour.curtailed)} lots are curtailed.` : "");
}

function enableCharts({ hours, curves }) {
  const picker = byId("period");
  hours.forEach((hour, place) => (hour.place = place));
  const show = (index) => {
    picker.selectedIndex = (index + hours.length) % hours.length;
    const own = hours.filter((hour) => hour.zone === hours[picker.selectedIndex].zone);
    drawDay(byId("price-chart"), own, "price", own[0].zone ? `${UNIT} in ${own[0].zone}` : UNIT);
    drawDay(byId("volume-chart"), own, "volume", "Lots");
    drawCurves(byId("curve-chart"), hours[picker.selectedIndex], curves[picker.selectedIndex]);
  };
  picker.addEventListener("change", () => show(picker.selectedIndex));
  window.addEventListener("resize", () => show(picker.selectedIndex));
  byId("earlier").addEventListener("click", () => show(picker.selectedIndex - 1));
  byId("later").addEventListener("click", () => show(picker.selectedIndex + 1));
  byId("prices").addEventListener("click", ({ target }) => target.dataset.period && show(target.dataset.period - 1));
  const prices = hours.map((hour) => hour.price);
  show(prices.indexOf(Math.max(...prices)));
}

// Each point is [x, before, after].
function drawChange(svg, points) {
  const [low, high] = [points[0][0], points.at(-1)[0]];
  const step = Math.ceil((high - low) / Math.floor(widthOf(svg) / 110));
  const ticks = Array.from({ length: Math.floor((high - low) / step) + 1 }, (_, i) => low + i * step);
  const label = svg.id === "by-day" ? (day) => new Date(day * 864e5).toISOString().slice(2, 10) : null;
  const up = axis(points.flatMap((point) => point.slice(1)), 5);
  const plot = frame(svg, { low, high, ticks, digits: 0, label }, up, UNIT);
  plot.line(points.map(([x, before]) => [x, before]), "before");
  plot.line(points.map(([x, , after]) => [x, after]), "today");
}

function enablePlots(plots) {
  const show = () => Object.entries(plots).forEach(([name, points]) => byId(name) && drawChange(byId(name), points));
  window.addEventListener("resize", show);
  show();
}

document.querySelectorAll("input[data-table]").forEach(enableSearch);
if (byId("data")) enableCharts(JSON.parse(byId("data").textContent));
if (byId("plots")) enablePlots(JSON.parse(byId("plots").textContent));
