// The live page: shows the view that the address names, from what the daemon last sent.

import { currentAddress, go } from "./address.js";
import { Connection } from "./connection.js";
import { SUBJECTS } from "./details.js";
import { fill, h } from "./dom.js";
import { header, warning } from "./header.js";
import { History } from "./history.js";
import { Network } from "./network.js";
import { Overview } from "./overview.js";
import { Tracing } from "./tracing.js";
import { Units } from "./units.js";

const banner = h(".banner", { role: "alert" });
const top = h("header");
const stage = h(".stage");
const views = {
  overview: new Overview(redraw),
  unit: new Units(),
  history: new History(redraw),
  network: new Network(),
  trace: new Tracing(redraw),
};
const connection = new Connection(redraw);

function redraw() {
  const { plant, board, trouble } = connection;
  document.body.classList.toggle("stale", trouble != null);
  fill(banner, warning(connection));
  if (!board) return;
  const where = currentAddress();
  const tab = Object.hasOwn(views, where.view) ? where.view : "overview";
  const view = views[tab];
  if (stage.firstChild !== view.node) {
    stage.replaceChildren(view.node);
    view.enter?.();
  }
  document.title = [trouble?.title, tab === "unit" && where.name, plant.name].filter(Boolean).join(" · ");
  fill(top, header(connection, tab));
  view.show(connection, where);
}

document.body.prepend(banner, top, stage);
addEventListener("hashchange", redraw);
addEventListener("close", redraw, true);
addEventListener("keydown", ({ key }) => {
  const picked = SUBJECTS.includes(currentAddress().view);
  if (key === "Escape" && picked && !document.querySelector("dialog")) go("overview");
});
