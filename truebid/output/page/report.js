"use strict";
const data = JSON.parse(document.getElementById("report-data").textContent);
const hour = document.getElementById("hour");
const player = document.getElementById("player");
const MARKS = { line: "━", dashed: "╍", marked: "━", points: "●", rings: "○", stars: "★", bars: "■" };
const MARKERS = { stars: { size: 13, symbol: "star" }, rings: { size: 7, symbol: "circle-open" } };

// Plotly reads a subset of HTML in every label.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const marked = (text) => literal(text).replace(/\bM\^([ES])\b/g, "M<sup>$1</sup>");

function add(parent, tag, className, text = "") {
  const element = parent.appendChild(Object.assign(document.createElement(tag), { className }));
  text.split(/(?<=\bM)\^([ES])\b/).forEach((part, n) => (n % 2 ? add(element, "sup", "", part) : element.append(part)));
  return element;
}

function trace(series) {
  const chosen = (values) => values.filter((_, slot) => hour.value === "all" || data.hours[slot] === Number(hour.value));
  const bySlot = series.x === null;
  const drawn = {
    name: marked(series.name),
    x: bySlot ? chosen(data.dates) : series.x.map((one) => (typeof one === "string" ? marked(one) : one)),
    y: bySlot ? chosen(series.y) : series.y,
    type: series.style === "bars" ? "bar" : "scatter",
    mode: { points: "markers", rings: "markers", stars: "markers", marked: "lines+markers" }[series.style] ?? "lines",
    line: { color: series.colour, width: 1.6, dash: series.style === "dashed" ? "4px,3px" : "solid" },
    marker: { color: series.colour, size: 4, ...MARKERS[series.style] },
  };
  if (series.low) {
    const distance = (ends) => ends.map((end, n) => (end === null ? 0 : Math.abs(end - series.y[n])));
    drawn.error_y = { array: distance(series.high), arrayminus: distance(series.low), color: "#222", thickness: 1, width: 2 };
  }
  return drawn;
}

function grid(panel) {
  const limit = panel.colour_limit;
  return {
    type: "heatmap",
    x: panel.series[0].x.map(literal),
    y: panel.series.map((row) => literal(row.name)),
    z: panel.series.map((row) => row.y),
    zmin: -limit,
    zmax: limit,
    colorscale: [[0, "#2166ac"], [0.5, "#f7f7f7"], [1, "#b2182b"]],
    colorbar: { thickness: 10, ticksuffix: "%" },
    hovertemplate: "%{y}, %{x}: %{z:.1f}%<extra></extra>",
    hoverongaps: false,
  };
}

function layout(panel) {
  const axis = (text) => ({ title: { text: literal(text), standoff: 8 }, automargin: true, gridcolor: "#e8e8e8", zerolinecolor: "#999" });
  const first = panel.series[0].x;
  const kind = first === null ? { type: "date", nticks: 5 } : typeof first[0] === "string" ? { type: "category" } : {};
  return {
    margin: { l: 10, r: 14, t: 24, b: 10 },
    font: { family: "system-ui, sans-serif", size: 11 },
    showlegend: false,
    hoverlabel: { namelength: -1 },
    barmode: panel.stacked ? "stack" : "group",
    hovermode: panel.log_x || panel.colour_limit ? "closest" : "x unified",
    // On a touch screen a drag must scroll the page; the zoom button turns zooming on.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...axis(panel.x_label), ...kind, ...(panel.log_x ? { type: "log", dtick: 1 } : {}) },
    yaxis: panel.colour_limit
      ? { ...axis(""), type: "category", autorange: "reversed", dtick: 1, showgrid: false }
      : { ...axis(panel.y_label), hoverformat: ",.2~f" },
  };
}

function draw(container) {
  container.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  container.replaceChildren();
  const panels = data.charts[container.dataset.chart].filter((panel) => [null, player?.value].includes(panel.player));
  // Every box is laid out before any is drawn, so that each plot knows its final width.
  const plots = panels.map((panel) => {
    const box = add(container, "div", "panel");
    const when = panel.series[0].x === null && (hour.value === "all" ? "all hours" : hour.selectedOptions[0].text);
    if (panel.title) add(box, "h4", "", [panel.title, panel.player, when].filter(Boolean).join(" · "));
    const plot = add(box, "div", "plot");
    if (panel.colour_limit) plot.style.height = `${Math.max(200, 100 + 18 * panel.series.length)}px`;
    const legend = add(box, "div", "legend");
    for (const series of panel.series[0].name === panel.title || panel.colour_limit ? [] : panel.series) {
      const entry = add(legend, "span", "");
      add(entry, "b", "", MARKS[series.style]).style.color = series.colour;
      add(entry, "span", "", series.name);
    }
    return plot;
  });
  const options = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };
  panels.forEach((panel, n) => Plotly.newPlot(plots[n], panel.colour_limit ? [grid(panel)] : panel.series.map(trace), layout(panel), options));
}

// A plot that is folded away does not know its width, so it is drawn once it is opened.
const isOpen = (container) => !container.closest("details:not([open])");
const drawAll = (selector) => [...document.querySelectorAll(selector)].filter(isOpen).forEach(draw);
drawAll(".panels");
for (const control of [hour, player]) control?.addEventListener("change", () => drawAll("#slots .panels"));
for (const fold of document.querySelectorAll("details")) fold.addEventListener("toggle", () => fold.open && fold.querySelectorAll(".panels").forEach(draw));
matchMedia("print").addEventListener("change", () => drawAll(".panels"));

// On a narrow screen each cell carries its heading, as plain text with raised letters.
const raised = (node) => (node.nodeName === "SUP" ? { E: "ᴱ", S: "ˢ" }[node.textContent] : node.textContent);
for (const table of document.querySelectorAll("table")) {
  const labels = [...table.rows[0].cells].map((cell) => [...cell.childNodes].map(raised).join("").replace("\n", " "));
  for (const cell of table.querySelectorAll("td")) cell.dataset.label = labels[cell.cellIndex];
}
