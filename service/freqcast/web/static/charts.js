// Redraws each chart over time with uPlot, for hover, zoom and a date range. Without this script the picture stays.
const FONT = "12px system-ui, sans-serif";
const YEAR_STEPS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 2000];

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function written(value, decimals) {
  if (decimals === null || Math.abs(value) >= 1e16) return value.toExponential(3);
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return value.toLocaleString("en", digits);
}

// Labels by place: at round years; in a shorter span, at the first of a month, a day or a period.
function ticks(chart, first, last, width) {
  let found = [];
  for (const length of chart.areDated ? [4, 7, 10, 99] : [99]) {
    found = [];
    for (let place = first; place <= last; place++) {
      const label = chart.periods[place].slice(0, length);
      if (length === 99 || (place && label !== chart.periods[place - 1].slice(0, length))) found.push([place, label]);
    }
    if (found.length >= 3) break;
  }
  const room = Math.max(2, Math.floor(width / (30 + 8 * (found[0]?.[1].length ?? 0))));
  if (chart.areDated && found[0]?.[1].length === 4) {
    const step = YEAR_STEPS.find((years) => found.length <= years * room);
    return new Map(found.filter(([, year]) => year % step === 0));
  }
  return new Map(found.filter((_, index) => index % Math.ceil(found.length / room) === 0));
}

class ChartView {
  constructor(figure) {
    const chart = (this.chart = JSON.parse(figure.dataset.chart));
    this.end = chart.periods.length - 1;
    this.showsAll = false;
    this.readout = element("p", { className: "readout" });
    this.area = element("div", { className: "plot", role: "img", ariaLabel: chart.title });
    figure.querySelector(".picture").replaceWith(this.area, this.readout, this.controls());
    [this.first, this.last] = [chart.first, this.end];
    this.plots = chart.panels.map((panel, index) => this.plot(panel, index === chart.panels.length - 1));
    this.show(chart.first, this.end);
    this.read(null);
    new ResizeObserver(() => requestAnimationFrame(() => this.fit())).observe(this.area);
  }

  fit() {
    const width = this.area.clientWidth;
    for (const plot of this.plots) if (width && width !== plot.width) plot.setSize({ width, height: plot.height });
  }

  controls() {
    const periods = this.chart.periods;
    const field = () => element("input", { onchange: () => this.showTyped() });
    const button = (text, first) =>
      element("button", { type: "button", className: "plain", onclick: () => this.show(first, this.end) }, text);
    [this.from, this.to] = [field(), field()];
    const box = element("input", { type: "checkbox" });
    box.onchange = () => {
      this.showsAll = box.checked;
      this.show(this.first, this.last);
    };
    this.extremes = element("label", {}, box, "Fit the extremes");
    const range = [element("label", {}, "From", this.from), element("label", {}, "to", this.to)];
    const spans = [...(this.chart.first ? [button("Recent", this.chart.first)] : []), button("All", 0)];
    const hint = element("span", { className: "spare" }, "Drag to zoom.");
    return element("div", { className: "controls", hidden: periods.length < 4 }, ...(this.chart.areDated ? range : []), ...spans, this.extremes, hint);
  }

  // A year stands for all of its periods.
  showTyped() {
    const [from, to] = [this.from, this.to].map((field) => field.value.trim().toUpperCase());
    const first = this.chart.periods.findIndex((period) => period >= from);
    const last = this.chart.periods.findLastIndex((period) => period.slice(0, to.length) <= to);
    const isValid = [from, to].every((text) => /^(\d{4}.*)?$/.test(text)) && first >= 0 && first < last;
    for (const field of [this.from, this.to]) field.ariaInvalid = isValid ? null : "true";
    if (isValid) this.show(first, last);
  }

  show(first, last) {
    [this.first, this.last] = [first, last];
    [this.from.value, this.to.value] = [this.chart.periods[first], this.chart.periods[last]];
    this.from.ariaInvalid = this.to.ariaInvalid = null;
    this.extremes.hidden = !this.chart.panels.some((panel) => this.offScale(panel).size);
    const margin = Math.max(0.6, (last - first) / 100);
    for (const plot of this.plots) plot.setScale("x", { min: first - margin, max: last + margin });
  }

  // A shock is left off the scale, unless one has zoomed in on it.
  offScale(panel) {
    const places = panel.offScale.filter((place) => place >= this.first && place <= this.last);
    return new Set(3 * places.length < this.last - this.first ? places : []);
  }

  extent(rows, skipped) {
    const [low, high] = [{ value: Infinity }, { value: -Infinity }];
    for (const row of rows) {
      for (let place = this.first; place <= this.last; place++) {
        const value = row[place];
        if (value === null || skipped.has(place)) continue;
        if (value < low.value) Object.assign(low, { value, place });
        if (value > high.value) Object.assign(high, { value, place });
      }
    }
    return [low, high];
  }

  range(panel, rows) {
    const skipped = this.showsAll ? new Set() : this.offScale(panel);
    let [low, high] = this.extent(rows, skipped).map((end) => end.value);
    if (panel.hasZero) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
    const margin = (high - low) * (skipped.size ? 0.125 : 0.06) || Math.abs(low) / 20 || 1;
    return low <= high ? [low - margin, high + margin] : [0, 1];
  }

  drawBars(plot, panel) {
    const at = (value, scale) => plot.valToPos(value, scale, true);
    for (const bar of panel.bars) {
      plot.ctx.fillStyle = bar.colour;
      for (let place = this.first; place <= this.last; place++) {
        const [left, top] = [at(place - 0.375, "x"), at(bar.upper[place], "y")];
        plot.ctx.fillRect(left, top, at(place + 0.375, "x") - left, at(bar.lower[place], "y") - top);
      }
    }
    plot.ctx.fillStyle = "#7d8793";
    if (panel.hasZero) plot.ctx.fillRect(plot.bbox.left, at(0, "y"), plot.bbox.width, uPlot.pxRatio);
  }

  markExtremes(plot, panel, rows) {
    const [{ ctx, bbox }, ratio] = [plot, uPlot.pxRatio];
    const [low, high] = this.extent(rows, new Set());
    for (const [end, arrow, isOff, y] of [
      [low, "▼", low.value < plot.scales.y.min, bbox.top + bbox.height - 8 * ratio],
      [high, "▲", high.value > plot.scales.y.max, bbox.top + 8 * ratio],
    ]) {
      if (!isOff) continue;
      const x = plot.valToPos(end.place, "x", true);
      const isLate = x > bbox.left + 0.8 * bbox.width;
      ctx.save();
      Object.assign(ctx, { font: FONT.replace("12", 12 * ratio), textAlign: isLate ? "right" : "left", textBaseline: "middle" });
      Object.assign(ctx, { fillStyle: "#1b2430", strokeStyle: "#fff", lineWidth: 4 * ratio });
      const text = [`${arrow} ${written(end.value, panel.decimals)}`, x + (isLate ? -7 : 7) * ratio, y];
      ctx.setLineDash([]);
      ctx.strokeText(...text);
      ctx.fillText(...text);
      ctx.restore();
    }
  }

  lineSeries(line) {
    const isAlone = (place) => line.values[place - 1] == null && line.values[place + 1] == null;
    const places = [...line.values.keys()].filter((place) => line.values[place] !== null && place !== line.anchor);
    const marked = line.marker === "x" || (line.marker && places.length <= 40) ? places : line.marker ? [] : places.filter(isAlone);
    return {
      stroke: line.colour,
      width: 1.2 * line.width,
      dash: line.dashes.map((length) => 1.5 * length * uPlot.pxRatio),
      spanGaps: line.marker === "o",
      pxAlign: 0,
      ...(line.marker === "x" ? { paths: () => null } : {}),
      points: { show: false, size: 5, fill: line.colour, filter: () => marked.filter((place) => place >= this.first && place <= this.last) },
    };
  }

  plot(panel, hasAxis) {
    const chart = this.chart;
    const edges = [...panel.bands, ...panel.bars].flatMap((band) => [band.upper, band.lower]);
    const rows = [...edges, ...panel.lines.map((line) => line.values)];
    const axis = { font: FONT, stroke: "#566170", grid: { stroke: "#e8ebef", width: 1 }, ticks: { show: false } };
    const opacity = (band) => Math.round(255 * band.opacity).toString(16).padStart(2, "0");
    let labels = new Map();
    const options = {
      width: this.area.clientWidth || 320,
      height: (chart.height - 60) / chart.panels.length + 30 * hasAxis,
      padding: [8, 22, hasAxis ? 0 : 6, 0],
      legend: { show: false },
      scales: { x: { time: false }, y: { range: () => this.range(panel, rows) } },
      series: [{}, ...edges.map(() => ({ stroke: "#0000", spanGaps: true, pxAlign: 0, points: { show: false } })), ...panel.lines.map((line) => this.lineSeries(line))],
      bands: panel.bands.map((band, index) => ({ series: [2 * index + 1, 2 * index + 2], fill: band.colour + opacity(band) })),
      axes: [
        {
          ...axis,
          size: hasAxis ? 30 : 0,
          splits: (plot) => [...(labels = ticks(chart, this.first, this.last, plot.width - 70)).keys()],
          values: (plot, places) => places.map((place) => (hasAxis ? labels.get(place) : "")),
        },
        { ...axis, size: this.area.clientWidth < 500 ? 54 : 62, gap: 2, space: chart.panels.length > 2 ? 14 : 26, values: (plot, values) => this.axisLabels(values) },
      ],
      cursor: { y: false, drag: { setScale: false }, points: { show: false }, bind: { dblclick: () => () => this.show(chart.first, this.end) } },
      hooks: {
        drawAxes: [(plot) => this.drawBars(plot, panel)],
        draw: [(plot) => this.markExtremes(plot, panel, rows)],
        setCursor: [(plot) => this.read(plot.cursor.idx)],
        setSelect: [(plot) => this.zoom(plot)],
      },
    };
    if (panel.title) this.area.append(element("h4", {}, panel.title));
    return new uPlot(options, [[...chart.periods.keys()], ...rows], this.area);
  }

  axisLabels(values) {
    const largest = Math.max(...values.map(Math.abs));
    const step = Math.abs(values[1] - values[0]) || largest || 1;
    const decimals = [0, 1, 2, 3, 4, 5, 6].find((own) => values.every((v) => Math.abs(v.toFixed(own) - v) < step / 100));
    const compact = { notation: "compact", maximumSignificantDigits: 4 };
    if (largest >= 1e15 || decimals === undefined) return values.map((value) => value.toExponential(1));
    return values.map((value) => (largest >= 1e6 ? value.toLocaleString("en", compact) : written(value, decimals)));
  }

  zoom(plot) {
    const { left, width } = plot.select;
    const first = Math.max(0, Math.round(plot.posToVal(left, "x")));
    const last = Math.min(this.end, Math.round(plot.posToVal(left + width, "x")));
    plot.setSelect({ width: 0, height: 0 }, false);
    if (first < last) this.show(first, last);
  }

  // The legend, with the values under the pointer.
  read(place) {
    const isOver = place !== null && place !== undefined;
    const entries = [element("b", {}, isOver ? this.chart.periods[place] : "")].slice(isOver ? 0 : 1);
    for (const panel of this.chart.panels) {
      const show = (value) => written(value, panel.decimals);
      const add = (item, className, text) => {
        const mark = element("i", { className });
        Object.assign(mark.style, { background: item.colour, opacity: item.opacity ?? 1 });
        const isKnown = isOver && place !== item.anchor && (item.values ?? item.lower)[place] !== null;
        if (isKnown || !isOver) entries.push(element("span", {}, mark, item.label, isKnown ? `: ${text()}` : ""));
      };
      for (const line of panel.lines) add(line, "", () => show(line.values[place]));
      for (const band of panel.bands) add(band, "area", () => `${show(band.lower[place])} to ${show(band.upper[place])}`);
      for (const bar of panel.bars) add(bar, "area", () => show(bar.upper[place] - bar.lower[place]));
    }
    // The line never shrinks, so that the page stays still under the pointer.
    this.readout.style.minHeight = `${this.readout.offsetHeight}px`;
    this.readout.replaceChildren(...entries);
  }
}

function drawCharts(root) {
  for (const figure of root.querySelectorAll("figure[data-chart]")) new ChartView(figure);
}
drawCharts(document);
document.addEventListener("section-loaded", (event) => drawCharts(event.target));
