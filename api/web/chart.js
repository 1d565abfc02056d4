const HEIGHT = 140;
const MOST_POINTS = 900;
const DASH = [4 * devicePixelRatio, 4 * devicePixelRatio];

// One state's estimates over time, with the headline's interval as a band.
// The line of an estimator that may be biased is dashed.
export class Chart {
  constructor(container, estimators, format) {
    Object.assign(this, { container, estimators, format });
    this.data = Array.from({ length: estimators.length + 3 }, () => []);
    this.resizing = new ResizeObserver(() => this.plot.setSize(this.size()));
    this.scheme = matchMedia("(prefers-color-scheme: dark)");
    this.scheme.onchange = () => this.draw();
    this.draw();
    this.resizing.observe(container);
  }

  size() {
    return { width: this.container.clientWidth, height: HEIGHT };
  }

  draw() {
    const style = getComputedStyle(this.container);
    const colour = (name) => style.getPropertyValue(name).trim();
    const colours = colour("--series").split(" ");
    const axis = { stroke: colour("--muted"), grid: { stroke: colour("--line"), width: 1 }, ticks: { show: false }, font: `12px ${style.fontFamily}` };
    const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString([], { hourCycle: "h23" });
    const edge = { width: 0, points: { show: false } };
    const n = this.estimators.length;
    this.plot?.destroy();
    this.plot = new uPlot({
      ...this.size(),
      cursor: { drag: { x: false }, y: false },
      scales: { x: { range: ({ data: [times] }) => (times.length > 0 ? [times[0], Math.max(times.at(-1), times[0] + 10)] : [null, null]) } },
      axes: [
        { ...axis, size: 26, space: 90, values: (_, ticks) => ticks.map(clock) },
        { ...axis, size: 62, values: (_, ticks) => ticks.map((x) => this.format(x)) },
      ],
      series: [
        {},
        ...this.estimators.map((label, i) => ({
          label,
          stroke: colours[i],
          width: i === 0 ? 2.5 : 1.25,
          points: { show: (plot) => plot.data[0].length < 2 },
          value: (plot, x, series, index) => this.format(index === null ? plot.data[series].at(-1) : x),
        })),
        edge,
        edge,
      ],
      bands: [{ series: [n + 1, n + 2], fill: `${colours[0]}2e` }],
    }, this.data, this.container);
    // The time and the band's edges have nothing to say in the legend.
    this.container.querySelectorAll(".u-series").forEach((row, i) => { row.hidden = i === 0 || i > n; });
  }

  add(estimates) {
    const { low, high } = estimates[this.estimators[0]];
    const legend = this.container.querySelectorAll(".u-series");
    this.estimators.forEach((name, i) => {
      const biased = legend[i + 1].classList.toggle("biased", Boolean(estimates[name].caveat));
      this.plot.series[i + 1].dash = biased ? DASH : [];
    });
    [Date.now() / 1000, ...this.estimators.map((name) => estimates[name].value), high, low].forEach((x, i) => this.data[i].push(x));
    if (this.data[0].length > MOST_POINTS) this.data = this.data.map((series) => series.filter((_, i) => i % 2 === 0));
    this.plot.setData(this.data);
    this.plot.setLegend({ idx: this.plot.cursor.idx ?? null });
  }

  destroy() {
    this.resizing.disconnect();
    this.scheme.onchange = null;
    this.plot.destroy();
  }
}
