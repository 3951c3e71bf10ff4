// The grid of bids works without this. It takes a paste from a spreadsheet, and draws the curve.
"use strict";
{
  const cellsOf = (row) => [...row.querySelectorAll("input:not([type=hidden])")];
  const rowsOf = (table) => [...table.rows].filter((row) => cellsOf(row).length);

  function blankCopy(element) {
    const copy = element.cloneNode(true);
    copy.querySelectorAll("input").forEach((input) => (input.value = ""));
    return copy;
  }

  function addRow(table) {
    const rows = rowsOf(table);
    const row = blankCopy(rows.at(-1));
    cellsOf(row).forEach((input) => (input.name = `${table.dataset.grid}-${rows.length}`));
    row.className = "";
    rows.at(-1).parentElement.append(row);
  }

  // A whole table has one row of prices, so any others go, and so does all that was typed.
  function clear(table) {
    table.querySelectorAll("tr.why, tr.prices:not(:first-child)").forEach((row) => row.remove());
    table.querySelectorAll("td input").forEach((input) => (input.value = ""));
  }

  function paste(input, text) {
    const lines = text.replace(/[\r\n]+$/, "").split(/\r\n|\n|\r/).map((line) => line.split("\t"));
    const table = input.closest("table");
    const isHourly = table.dataset.grid === "hourly";
    const isWhole = isHourly && input === cellsOf(table.rows[0])[0];
    const top = rowsOf(table).indexOf(input.closest("tr"));
    const left = cellsOf(input.closest("tr")).indexOf(input);
    const width = left + Math.max(...lines.map((line) => line.length));
    const room = rowsOf(table).filter((row, at) => !(isWhole && at && row.matches(".prices"))).length - top;
    const fits = isHourly ? lines.length <= room : width <= cellsOf(input.closest("tr")).length;
    const warning = document.getElementById("no-room");
    warning.hidden = fits;
    if (!fits) return warning.scrollIntoView({ block: "nearest" });
    if (isWhole) clear(table);
    while (rowsOf(table).length < top + lines.length) addRow(table);
    const rows = rowsOf(table);
    for (const row of isHourly ? rows : []) {
      while (cellsOf(row).length < width) row.append(blankCopy(row.lastElementChild));
    }
    lines.forEach((line, down) =>
      line.forEach((value, along) => {
        const cell = cellsOf(rows[top + down])[left + along];
        if (!cell.readOnly) cell.value = value.trim();
      }),
    );
  }

  function number(text) {
    const plain = text.trim().replace("−", "-").replace(/[\s']|[.,](?=.*[.,])/g, "");
    return plain ? Number(plain.replace(",", ".")) : NaN;
  }

  const textOf = (cell) => cell.querySelector("input:not([type=hidden])")?.value ?? cell.textContent;
  const figuresOf = (row) => [...row.querySelectorAll("td.n")].map((cell) => number(textOf(cell)));

  function pointsOf(row) {
    let head = row;
    while (head && !head.matches(".prices")) head = head.previousElementSibling;
    const prices = head && head !== row ? figuresOf(head) : [];
    const points = figuresOf(row).map((mwh, place) => [mwh, prices[place]]);
    return points.filter((point) => point.every(Number.isFinite)).sort((a, b) => a[1] - b[1]);
  }

  function shape(name, attributes, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
    element.textContent = text;
    return element;
  }

  function draw(row) {
    const points = pointsOf(row);
    if (!points.length) return;
    const figure = row.closest(".with-curve").querySelector("figure");
    const span = (values) => [Math.min(...values), Math.max(...values)];
    const [least, most] = span([0, ...points.map(([mwh]) => mwh)]);
    const [low, high] = span(points.map(([, price]) => price));
    const x = (mwh) => `${(100 * (mwh - least)) / (most - least || 1)}%`;
    const y = (price) => `${100 - (100 * (price - low)) / (high - low || 1)}%`;
    const written = (value) => value.toLocaleString(document.documentElement.lang);
    figure.querySelector("svg").replaceChildren(
      shape("text", { class: "axis", x: -44, y: -14 }, figure.dataset.y),
      shape("text", { class: "axis", x: "100%", y: "100%", dy: 38, "text-anchor": "end" }, figure.dataset.x),
      shape("line", { x1: x(0), x2: x(0), y2: "100%" }),
      ...[low, (low + high) / 2, high].flatMap((price) => [
        shape("line", { x2: "100%", y1: y(price), y2: y(price) }),
        shape("text", { x: -8, y: y(price), dy: 4, "text-anchor": "end" }, written(price)),
      ]),
      ...[least, most].map((mwh) => shape("text", { x: x(mwh), y: "100%", dy: 20, "text-anchor": "middle" }, written(mwh))),
      ...points.slice(1).map(([mwh, price], at) =>
        shape("line", { class: "main", x1: x(points[at][0]), y1: y(points[at][1]), x2: x(mwh), y2: y(price) }),
      ),
      ...points.map(([mwh, price]) => shape("circle", { cx: x(mwh), cy: y(price), r: 4 })),
    );
    figure.querySelector("figcaption").textContent = textOf(row.cells[0]);
    row.parentElement.querySelector(".drawn")?.classList.remove("drawn");
    row.classList.add("drawn");
    figure.hidden = false;
  }

  function drawAgain() {
    const rows = [...document.querySelectorAll("[data-grid=hourly] tr")];
    const drawable = rows.filter((row) => pointsOf(row).length);
    const row = drawable.find((one) => one.matches(".drawn")) ?? drawable[0];
    if (row) draw(row);
  }

  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (event.target.matches("[data-grid] input") && /[\t\n]/.test(text)) {
      event.preventDefault();
      paste(event.target, text);
      drawAgain();
    }
  });
  for (const kind of ["focusin", "click"]) {
    document.addEventListener(kind, ({ target }) => {
      const row = target.closest?.("[data-grid=hourly] tr");
      if (row) draw(row);
    });
  }
  document.addEventListener("keydown", (event) => {
    const step = { ArrowUp: -1, ArrowDown: 1, Enter: 1 }[event.key];
    if (!step || !event.target.matches("[data-grid] input")) return;
    event.preventDefault();
    const [row, rows] = [event.target.closest("tr"), rowsOf(event.target.closest("table"))];
    const next = cellsOf(rows[rows.indexOf(row) + step] ?? row)[cellsOf(row).indexOf(event.target)];
    next?.focus();
    next?.select();
  });
  // A form that comes back after a login may have had more rows and columns, or fewer.
  document.addEventListener("restoring", ({ detail: fields }) => {
    for (const table of document.querySelectorAll("form [data-grid]")) {
      const names = fields.map(([name]) => name).filter((name) => name.startsWith(`${table.dataset.grid}-`));
      const count = (row) => names.filter((name) => name === cellsOf(row).at(-1).name).length;
      if (table.dataset.grid !== "hourly") while (rowsOf(table).length < new Set(names).size) addRow(table);
      table.querySelectorAll("td input").forEach((input) => (input.value = ""));
      for (const row of rowsOf(table)) {
        if (!count(row) && row.matches(".prices")) row.remove();
        while (row.querySelectorAll("td input").length < count(row)) row.append(blankCopy(row.lastElementChild));
      }
    }
  });
  for (const kind of ["input", "refreshed"]) document.addEventListener(kind, drawAgain);
  drawAgain();
}
