// A tariff as a table of blocks.
import { button, element } from "./dom.js";
import { changed, numberInput, selectOf } from "./inputs.js";

export function tariffEditor(name, value, context, isRequired) {
  const body = element("tbody");
  const fixed = numberInput(`${name}: fixed charge`, undefined, context);
  let blocks = [];

  function lay(tariff) {
    fixed.node.value = tariff?.fixed || "";
    const prices = tariff?.prices?.length ? tariff.prices : [undefined];
    blocks = prices.map((price, i) => block(price, tariff?.thresholds?.[i]));
    draw();
  }

  function block(price, end) {
    return { price: numberInput("", price, context), end: numberInput("", end, context) };
  }

  function draw() {
    const rows = blocks.map((each, i) => {
      each.price.node.ariaLabel = `${name}: price in block ${i + 1}`;
      each.end.node.ariaLabel = `${name}: block ${i + 1} ends at`;
      const drop = button(
        "✕",
        () =>
          update(
            blocks.filter((other) => other !== each),
            add,
          ),
        "small",
      );
      Object.assign(drop, { ariaLabel: `${name}: remove block ${i + 1}`, hidden: blocks.length === 1 });
      const end = i < blocks.length - 1 ? each.end.node : element("span", { className: "quiet" }, "no limit");
      return element(
        "tr",
        {},
        [String(i + 1), each.price.node, end, drop].map((cell) => element("td", {}, cell)),
      );
    });
    body.replaceChildren(...rows);
  }

  function update(kept, focused) {
    blocks = kept;
    draw();
    focused.focus();
    changed(body);
  }

  function read() {
    const prices = blocks.map((each) => each.price.read());
    const thresholds = blocks.slice(0, -1).map((each) => each.end.read());
    const charge = fixed.read();
    if (!isRequired && [charge, ...prices, ...thresholds].every((each) => each === undefined)) return undefined;
    if (prices.includes(undefined))
      context.complain(blocks[prices.indexOf(undefined)].price.node, "Give each block its price per unit.");
    else if (thresholds.includes(undefined))
      context.complain(blocks[thresholds.indexOf(undefined)].end.node, "Give the total use at which each block ends.");
    return { fixed: charge, prices, thresholds };
  }

  const add = button("Add a block", () => update([...blocks, block()], blocks.at(-1).end.node), "small");
  add.ariaLabel = `${name}: add a block`;
  const heads = ["Block", "Price per unit", "Ends at a total use of", ""].map((text) => element("th", {}, text));
  const node = element(
    "div",
    { className: "blocks" },
    starter(name, context.tariffs, lay),
    element("table", {}, element("thead", {}, element("tr", {}, heads)), body),
    add,
    element("label", {}, "Fixed charge per bill", fixed.node),
  );
  lay(value);
  return { node, read };
}

// Fills the table from a tariff that is in force.
function starter(name, tariffs = {}, lay) {
  const names = Object.keys(tariffs);
  const select = selectOf(`${name}: start from`, ["(an empty table)", ...names]);
  select.onchange = () => lay(tariffs[names[select.selectedIndex - 1]]);
  return names.length > 0 && element("label", {}, "Start from", select);
}
