// The state-task network: materials are circles, tasks are boxes.

import { amount } from "./board.js";
import { duration } from "./clock.js";
import { h } from "./dom.js";
import { COLOURS, FONT, STYLES, canvasText } from "./palette.js";

const MARGIN = { x: 80, y: 60 };
const MOST_TANKS_NAMED = 4;
const LARGEST_CELL = { x: 190, y: 130 };
const SMALLEST_CELL = { x: 84, y: 76 };
const SMALLEST_WITH_TANK_NAMES = { x: 140, y: 92 };

export class Network {
  #canvas = h(".diagram");
  #chart = echarts.init(this.#canvas, null, { width: 1, height: 1 });
  #frame = h(".scroller", this.#canvas);
  #scene;
  #drawn;
  node = h(
    "section.network.card",
    h(
      "h2",
      "State-task network",
      h(
        "span.hint",
        "Circles are materials, dashed with no tank and grey in shared tanks. ",
        "Boxes are tasks, dark while running.",
      ),
    ),
    this.#frame,
  );

  constructor() {
    new ResizeObserver(() => this.#scene && this.show(this.#scene)).observe(this.node);
  }

  show(scene) {
    this.#scene = scene;
    const { plant, board } = scene;
    const key = [plant, board, this.node.clientWidth, this.node.clientHeight];
    if (!this.node.clientWidth || this.#drawn?.every((part, index) => part === key[index])) return;
    this.#drawn = key;
    const grid = fitGrid(plant, this.#frame);
    this.#chart.resize({ width: grid.width, height: grid.height });
    this.#chart.setOption({
      animation: false,
      textStyle: { fontFamily: FONT },
      grid: { left: 0, right: 0, top: 0, bottom: 0, outerBoundsMode: "none" },
      xAxis: { show: false, min: 0, max: grid.width },
      yAxis: { show: false, min: 0, max: grid.height, inverse: true },
      series: {
        type: "graph",
        coordinateSystem: "cartesian2d",
        edgeSymbol: ["none", "arrow"],
        edgeSymbolSize: 9,
        lineStyle: { color: COLOURS.faint, opacity: 0.8, width: 1.3 },
        emphasis: { focus: "adjacency", scale: false },
        data: [...materialNodes(scene, grid), ...taskNodes(scene, grid)],
        links: links(plant),
      },
    });
  }
}

/** Spreads the columns and rows over the frame, which scrolls rather than let names collide. */
function fitGrid({ materials, tasks, shared_tanks: tanks }, frame) {
  const fit = (axis, index, room) => {
    const places = [...materials, ...tasks].map(({ place }) => place[index]);
    const [low, steps] = [Math.min(...places), Math.max(...places) - Math.min(...places)];
    const cell = Math.max(
      Math.min((room - 2 * MARGIN[axis]) / (steps || 1), LARGEST_CELL[axis]),
      (tanks.length ? SMALLEST_WITH_TANK_NAMES : SMALLEST_CELL)[axis],
    );
    const size = Math.floor(Math.max(room, steps * cell + 2 * MARGIN[axis]));
    return { cell, size, at: (place) => (size - steps * cell) / 2 + (place[index] - low) * cell };
  };
  const [x, y] = [fit("x", 0, frame.offsetWidth - 20), fit("y", 1, frame.offsetHeight - 20)];
  return { width: x.size, height: y.size, cell: x.cell, at: (place) => [x.at(place), y.at(place)] };
}

// A formatter that is a function keeps braces in a name from being read as a template.
const label = (text, width, more) => ({
  ...{ show: true, formatter: () => canvasText(text), width, overflow: "break", fontSize: 13, lineHeight: 15 },
  ...{ color: COLOURS.ink, textBorderColor: COLOURS.paper, textBorderWidth: 4, position: "bottom", ...more },
});

function materialNodes({ plant, board }, grid) {
  const stock = new Map(Object.entries(board.stock));
  return plant.materials.map(({ name, place, unlimited, capacity, storage, shelf_life_ms: life }) => {
    const shared = plant.shared_tanks.filter(({ materials }) => materials.includes(name));
    const level = stock.has(name) && amount(stock.get(name));
    const tank = capacity
      ? `${level ? `${level} of` : "tank"} ${amount(capacity)}`
      : capacity == null && level;
    const lines = [
      name,
      unlimited ? "unlimited" : [tank, shared.length > 0 && tankList(shared, name, board)].filter(Boolean).join(" "),
      storage === "unit" && "drawn down",
      life === 0 ? "no wait" : life && `keeps ${duration(life)}`,
    ];
    return {
      id: `material ${name}`,
      value: grid.at(place),
      symbolSize: 24,
      itemStyle: {
        color: shared.length ? COLOURS.line : "#ffffff",
        borderColor: COLOURS.busy,
        borderWidth: 2,
        borderType: capacity === 0 ? "dashed" : "solid",
      },
      label: label(lines.filter(Boolean).join("\n"), 1.2 * grid.cell),
    };
  });
}

/** The shared tanks of a material. Those that hold it now, or are down, are marked and come first. */
function tankList(tanks, material, board) {
  const views = new Map(board.shared_tanks.map((view) => [view.tank, view]));
  const mark = ({ name }) =>
    views.get(name)?.state === "down" ? "✕" : views.get(name)?.material === material ? "■" : "";
  const names = tanks.toSorted((a, b) => mark(b).length - mark(a).length).map((tank) => mark(tank) + tank.name);
  const more = names.length - MOST_TANKS_NAMED;
  return `in ${names.slice(0, MOST_TANKS_NAMED).join(", ")}${more > 0 ? ` +${more}` : ""}`;
}

function taskNodes({ plant, board }, grid) {
  const running = new Set(
    board.schedule.operations.filter(({ status }) => status === "running").map(({ task }) => task),
  );
  const down = new Set(board.units.filter(({ state }) => state === "down").map(({ unit }) => unit));
  return plant.tasks.map(({ name, place, units }) => {
    const broken = units.some((unit) => down.has(unit));
    const style =
      STYLES[units.every((unit) => down.has(unit)) ? "lost" : running.has(name) ? "running" : "planned"];
    const where = units.map((unit) => (down.has(unit) ? `✕ ${unit} down` : unit)).join(", ");
    return {
      id: `task ${name}`,
      value: grid.at(place),
      symbol: "rect",
      symbolSize: [34, 24],
      itemStyle: { color: style.fill, borderColor: style.stroke, borderWidth: 1 },
      label: label(`${name}\n${where}`, 1.2 * grid.cell, broken && { color: COLOURS.critical }),
    };
  });
}

function links({ materials, tasks }) {
  const columns = new Map(materials.map(({ name, place }) => [name, place[0]]));
  const link = (source, target, share, columnsCrossed) => ({
    ...{ source, target },
    // A straight line back, or past a column, would run through other nodes.
    lineStyle: { curveness: columnsCrossed < 0 ? 0.35 : columnsCrossed > 1 ? 0.08 : 0 },
    label: {
      show: share !== 1,
      fontSize: 12,
      color: COLOURS.faint,
      formatter: () => [share].flat().map(amount).join("–"),
    },
  });
  return tasks.flatMap(({ name, place: [column], inputs, outputs }) => [
    ...Object.entries(inputs).map(([m, share]) =>
      link(`material ${m}`, `task ${name}`, share, column - columns.get(m)),
    ),
    ...Object.entries(outputs).map(([m, share]) =>
      link(`task ${name}`, `material ${m}`, share, columns.get(m) - column),
    ),
  ]);
}
