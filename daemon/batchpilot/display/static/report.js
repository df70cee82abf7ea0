// A report: the live page's charts, drawn from the data in the file itself.

import { currentAddress, go } from "./address.js";
import { readBoard, withInstants } from "./board.js";
import { setPlantTime, when } from "./clock.js";
import { SUBJECTS, details } from "./details.js";
import { facts, fill, h } from "./dom.js";
import { Network } from "./network.js";
import { ordersPanel } from "./panels.js";
import { Timeline } from "./timeline.js";
import { plannedTrace } from "./trace.js";

const { kind, plant, figures, takings, board: data } = JSON.parse(document.getElementById("data").textContent);
setPlantTime(plant);
withInstants(takings);
const board = readBoard(data);
const timeline = new Timeline();
const network = new Network();
const side = h("section.card.order-list");

function show() {
  const { view, name } = currentAddress();
  const picked = SUBJECTS.includes(view) && name != null;
  timeline.show({
    plant,
    board,
    selected: view === "operation" ? name : null,
    pick: (id) => go("operation", id),
  });
  const trace = picked && takings.length > 0 && plannedTrace(takings, view, name, board);
  fill(side, picked ? details(view, name, board, { trace }) : ordersPanel(board));
}

const period = `${when(board.schedule.origin)} to ${when(board.last)} · ${plant.timezone}`;
document.body.classList.add("report");
document.body.prepend(
  h("header", h(".bar", h("h1", `${plant.name}: ${kind.toLowerCase()}`), h(".clock", period))),
  h(
    "main.split",
    timeline.node,
    h("aside.lists", h("section.card.figures", h("h2", "Figures"), facts(figures)), side),
  ),
  network.node,
);
addEventListener("hashchange", show);
show();
network.show({ plant, board });
