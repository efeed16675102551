// Buttons that save each map and each table. All is made from what the page shows, so it tells no more than the page.
(() => {
  const SVG = "http://www.w3.org/2000/svg";
  const INCHES = 7, DOTS_AN_INCH = 300; // a journal's full width
  const PAD = 24, TEXT = 44, LINE = 62, FONT = "Arial, Helvetica, sans-serif"; // in the units of a map
  const PAINT = [
    "fill", "fill-opacity", "stroke", "stroke-width", "stroke-linejoin", "stroke-linecap", "stroke-dasharray",
    "font-size", "text-anchor",
  ];
  const mark = document.querySelector(".confidential b")?.textContent;
  const ruler = document.createElement("canvas").getContext("2d");

  function element(name, attributes, ...children) {
    const made = document.createElementNS(SVG, name);
    for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
    made.append(...children);
    return made;
  }

  function textWidth(text, weight = "normal") {
    ruler.font = `${weight} ${TEXT}px ${FONT}`;
    return ruler.measureText(text).width;
  }

  // The map as it now stands, with nothing left to the page's definitions or style sheet.
  function standalone(figure) {
    const copy = figure.querySelector("svg").cloneNode(true);
    copy.querySelectorAll("[display=none]").forEach((layer) => layer.remove());
    for (const use of copy.querySelectorAll("use")) {
      const group = element("g", {}, document.getElementById(use.getAttribute("href").slice(1)).cloneNode(true));
      for (const name of ["color", "class"]) if (use.hasAttribute(name)) group.setAttribute(name, use.getAttribute(name));
      use.replaceWith(group);
    }
    copy.querySelectorAll("title").forEach((title) => title.remove());
    figure.append(copy);
    const parts = [...copy.querySelectorAll("*")];
    const looks = parts.map((part) => {
      const own = getComputedStyle(part), above = getComputedStyle(part.parentNode);
      const names = PAINT.filter((name) => part.parentNode === copy || own[name] !== above[name]);
      const look = names.map((name) => [name, own[name].replaceAll("px", "")]);
      if (own.opacity !== "1") look.push(["opacity", own.opacity]);
      if (part.matches(".pin")) look.push(["transform", own.transform]);
      return look;
    });
    copy.remove();
    parts.forEach((part, at) => {
      for (const name of part.getAttributeNames()) {
        if (/^(id|class|style|color|href|data-.*)$/.test(name) || PAINT.includes(name)) part.removeAttribute(name);
      }
      for (const [name, value] of looks[at]) part.setAttribute(name, value);
    });
    return [...copy.children];
  }

  function captionLines(figure, width) {
    const parts = [[mark, "bold"], ...[["b", "bold"], ["span", "normal"]].map(([tag, weight]) => (
      [figure.querySelector(`figcaption ${tag}`)?.textContent, weight]
    ))];
    return parts.filter(([text]) => text?.trim()).flatMap(([text, weight]) => {
      const lines = [];
      for (const word of text.trim().split(/\s+/)) {
        const longer = `${lines.at(-1)} ${word}`;
        if (lines.length && textWidth(longer, weight) < width) lines[lines.length - 1] = longer;
        else lines.push(word);
      }
      return lines.map((line) => [line, weight]);
    });
  }

  function legendKey(sample, x, y) {
    const colour = getComputedStyle(sample).color;
    if (sample.matches(".dot")) return element("circle", { cx: x + 25, cy: y - 15, r: 18, fill: colour });
    if (sample.matches(".diamond")) return element("path", { d: `M${x + 2} ${y - 15}l23-23 23 23-23 23z`, fill: colour });
    if (sample.matches(".bars")) return element("path", { d: `M${x + 14} ${y + 3}v-36h36v36z`, fill: colour });
    const dashes = sample.matches(".dashed") ? "18 14" : "none";
    return element("path", { d: `M${x} ${y - 15}h50`, stroke: colour, "stroke-width": 9, "stroke-dasharray": dashes });
  }

  // The map under its title and over its legend.
  function picture(figure) {
    const { width, height } = figure.querySelector("svg").viewBox.baseVal;
    const text = (words, x, y, weight = "normal") => element("text", { x, y, "font-size": TEXT, "font-weight": weight }, words);
    const caption = captionLines(figure, width - 2 * PAD);
    const top = PAD + LINE * caption.length;
    const parts = caption.map(([line, weight], at) => text(line, PAD, LINE * (at + 1), weight));
    const frame = element("clipPath", { id: "frame" }, element("rect", { width, height }));
    const map = element("g", { transform: `translate(0 ${top})`, "clip-path": "url(#frame)" }, ...standalone(figure));
    let x = PAD, y = top + height + LINE;
    for (const entry of figure.querySelectorAll(".legend:not([hidden]) > *")) {
      const label = entry.textContent.trim(), length = 66 + textWidth(label);
      if (x > PAD && x + length > width - PAD) [x, y] = [PAD, y + LINE];
      parts.push(legendKey(entry.querySelector("i"), x, y), text(label, x + 66, y));
      x += length + 50;
    }
    const whole = y + PAD;
    const size = { width: `${INCHES}in`, height: `${(INCHES * whole / width).toFixed(3)}in`, viewBox: `0 0 ${width} ${whole}` };
    const paper = element("rect", { width, height: whole, fill: "#fff" });
    return element("svg", { ...size, "font-family": FONT }, frame, paper, map, ...parts);
  }

  // Maps of one frame side by side, as a journal's figure has them.
  function panelPicture(figures, title) {
    const pictures = figures.map(picture);
    const { width } = pictures[0].viewBox.baseVal;
    const height = Math.max(...pictures.map((one) => one.viewBox.baseVal.height));
    const columns = Math.ceil(Math.sqrt(pictures.length));
    const top = LINE * columns + PAD; // the title keeps its size in print, however many maps there are
    const across = columns * width, down = top + Math.ceil(pictures.length / columns) * height;
    const heading = element("text", { x: PAD, y: top - 2 * PAD, "font-size": 0.7 * TEXT * columns, "font-weight": "bold" }, title);
    const frame = pictures[0].querySelector("clipPath");
    const cells = pictures.map((one, at) => element(
      "g",
      { transform: `translate(${(at % columns) * width} ${top + Math.floor(at / columns) * height})` },
      ...one.querySelectorAll(":scope > :not(clipPath)"),
    ));
    const size = { width: `${INCHES}in`, height: `${(INCHES * down / across).toFixed(3)}in`, viewBox: `0 0 ${across} ${down}` };
    const paper = element("rect", { width: across, height: down, fill: "#fff" });
    return element("svg", { ...size, "font-family": FONT }, frame, paper, heading, ...cells);
  }

  const asText = (svg) => new XMLSerializer().serializeToString(svg);

  function crc32(bytes) {
    let sum = ~0;
    for (const byte of bytes) {
      sum ^= byte;
      for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
    }
    return ~sum >>> 0;
  }

  // A browser's PNG names no resolution, or the screen's. Ours follows the header, as a pHYs chunk.
  function withResolution(png) {
    const chunk = new Uint8Array(21), numbers = new DataView(chunk.buffer);
    numbers.setUint32(0, 9);
    chunk.set(new TextEncoder().encode("pHYs"), 4);
    for (const at of [8, 12]) numbers.setUint32(at, Math.round(DOTS_AN_INCH / 0.0254));
    chunk[16] = 1; // by the metre
    numbers.setUint32(17, crc32(chunk.subarray(4, 17)));
    const parts = [png.slice(0, 8)];
    for (let at = 8, end; at < png.byteLength; at = end) {
      end = at + 12 + new DataView(png).getUint32(at);
      const kind = new TextDecoder().decode(png.slice(at + 4, at + 8));
      if (kind !== "pHYs") parts.push(png.slice(at, end));
      if (kind === "IHDR") parts.push(chunk);
    }
    return new Blob(parts, { type: "image/png" });
  }

  async function asPng(svg) {
    const image = new Image(), sheet = document.createElement("canvas");
    const { width, height } = svg.viewBox.baseVal;
    sheet.width = INCHES * DOTS_AN_INCH;
    sheet.height = Math.round(sheet.width * height / width);
    image.src = `data:image/svg+xml,${encodeURIComponent(asText(svg))}`;
    await image.decode();
    sheet.getContext("2d").drawImage(image, 0, 0, sheet.width, sheet.height);
    const png = await new Promise((done) => sheet.toBlob(done, "image/png"));
    return withResolution(await png.arrayBuffer());
  }

  function cellsOf(table) {
    const shown = (row) => [...row.cells].filter((cell) => !cell.hidden);
    return [...table.rows].map((row) => shown(row).map((cell) => cell.textContent.replace(/\s+/g, " ").trim()));
  }

  // Numbers lose their commas. What a spreadsheet would run as a formula gains an apostrophe, as in the folder's tables.
  function csvCell(text, isVerbatim) {
    const isNumber = /^[-−+]?(\d{1,3}(,\d{3})+|\d*)\.?\d+(e[-+]?\d+)?%?$|^[-−+]?\d{1,3}(,\d{3})+$/i.test(text);
    if (isNumber && !isVerbatim) return text.replaceAll(",", "").replace("−", "-");
    const inert = !isNumber && /^[=+\-@]/.test(text) ? `'${text}` : text;
    return /[",]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
  }

  function asCsv(table) {
    const rows = cellsOf(table).map((cells) => cells.map((text) => csvCell(text, table.matches(".cases"))).join(","));
    return new Blob(["\ufeff", rows.join("\r\n"), "\r\n"], { type: "text/csv" }); // by the mark Excel knows UTF-8
  }

  // With rules above and below, and under the headings. Word reads only styles that are on the cells.
  function forWord(table) {
    const copy = document.createElement("table"), rows = cellsOf(table);
    copy.style.cssText = "border-collapse: collapse; font-size: 9pt";
    rows.forEach((cells, at) => {
      const row = copy.insertRow();
      cells.forEach((text, column) => {
        const cell = row.appendChild(document.createElement(at ? "td" : "th"));
        cell.textContent = text;
        cell.style.cssText = `padding: 2pt 4pt; text-align: ${column ? "right" : "left"}`;
        if (at === 0) cell.style.borderTop = "1pt solid black";
        if (at === 0 || at === rows.length - 1) cell.style.borderBottom = "1pt solid black";
      });
    });
    return { "text/html": copy.outerHTML, "text/plain": rows.map((cells) => cells.join("\t")).join("\n") };
  }

  // The older way, because the newer is refused to a page that is not served securely.
  function copy(forms, button) {
    const fill = (event) => {
      for (const [type, content] of Object.entries(forms)) event.clipboardData.setData(type, content);
      event.preventDefault();
    };
    document.addEventListener("copy", fill);
    const isCopied = document.execCommand("copy");
    document.removeEventListener("copy", fill);
    button.parentElement.lastChild.textContent = isCopied ? "Copied" : "The browser refused: select the table and copy it";
    setTimeout(() => (button.parentElement.lastChild.textContent = ""), 4000);
  }

  function save(blob, name) {
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob) });
    link.download = (mark ? "confidential-" : "") + name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  function buttons(actions) {
    const row = Object.assign(document.createElement("p"), { className: "downloads" });
    for (const [label, act] of Object.entries(actions)) {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: label });
      button.addEventListener("click", () => act(button));
      row.append(button);
    }
    row.appendChild(document.createElement("small")).setAttribute("role", "status");
    return row;
  }

  for (const figure of document.querySelectorAll("figure.map")) {
    const name = `map-${figure.id.replace("explored", "clusters")}`;
    figure.append(buttons({
      "SVG": () => save(new Blob([asText(picture(figure))], { type: "image/svg+xml" }), `${name}.svg`),
      "PNG, 300 dpi": async () => save(await asPng(picture(figure)), `${name}.png`),
    }));
  }

  for (const panel of document.querySelectorAll(".panel")) {
    const section = panel.closest("section"), name = `maps-${section.id.replace("map", "clusters")}`;
    const whole = () => panelPicture([...panel.querySelectorAll("figure.map")], section.querySelector("h2").textContent);
    panel.after(buttons({
      "All in one SVG": () => save(new Blob([asText(whole())], { type: "image/svg+xml" }), `${name}.svg`),
      "All in one PNG, 300 dpi": async () => save(await asPng(whole()), `${name}.png`),
    }));
  }

  const counts = {};
  for (const table of document.querySelectorAll("table")) {
    const part = table.closest("[id]")?.id ?? "page", count = (counts[part] = (counts[part] ?? 0) + 1);
    const row = buttons({
      "CSV": () => save(asCsv(table), `table-${part}${count > 1 ? `-${count}` : ""}.csv`),
      "Copy for Word": (button) => copy(forWord(table), button),
    });
    // A table that scrolls sideways keeps its buttons in sight, unless they would become a cell of a grid.
    const box = table.closest(".scroll"), isInFlow = box && getComputedStyle(box.parentElement).display === "block";
    (isInFlow ? box : table).after(row);
  }

  for (const choice of document.querySelectorAll(".columns input")) {
    choice.closest(".columns").hidden = false;
    choice.addEventListener("change", () => {
      const cells = choice.closest("section").querySelectorAll(`[data-optional="${choice.value}"]`);
      cells.forEach((cell) => (cell.hidden = !choice.checked));
    });
  }
})();
