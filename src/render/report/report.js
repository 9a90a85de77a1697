"use strict";

// More rows come as the table is scrolled, so that thousands of flows stay quick.
const ROWS_AT_ONCE = 200;
const tip = document.getElementById("tip");

async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  let html = "";
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  for (let part = await reader.read(); !part.done; part = await reader.read()) html += part.value;
  return html;
}

function setUpPicker(picker) {
  const data = JSON.parse(picker.querySelector("script").textContent);
  const rows = data.rows.map(([cells, unit, packed]) => ({ cells, unit, packed }));
  const view = picker.parentElement.querySelector(".view");
  const [body, filter, scroller] = ["tbody", "input", ".scroll"].map((name) => picker.querySelector(name));
  const headings = [...picker.querySelectorAll("th")];
  const [headline, ...others] = rows;
  const headlineView = view.innerHTML;
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  let selected = headline;
  let shown = rows;
  picker.querySelector("table").className = `text-${data.text}`;

  async function select(row, element) {
    selected = row;
    for (const other of body.rows) other.setAttribute("aria-selected", other === element);
    if (row === headline) {
      view.innerHTML = headlineView;
    } else if (row.packed) {
      const html = await unpack(row.packed);
      if (selected === row) view.innerHTML = html;
    } else {
      const heading = document.createElement("h2");
      heading.textContent = row.cells[0];
      view.replaceChildren(heading, picker.querySelector(".remark").textContent);
    }
  }

  function addRows() {
    for (const row of shown.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
      const element = body.insertRow();
      for (const cell of row.cells) element.insertCell().textContent = cell;
      element.tabIndex = 0;
      element.setAttribute("aria-selected", row === selected);
      element.classList.toggle("unplotted", row !== headline && !row.packed);
      element.onclick = () => select(row, element);
      element.onkeydown = (event) => event.key === "Enter" && select(row, element);
    }
  }

  function fill() {
    const wanted = filter.value.toLowerCase();
    shown = [headline, ...others].filter((row) => row.cells[0].toLowerCase().includes(wanted));
    body.replaceChildren();
    scroller.scrollTop = 0;
    addRows();
    endAtWholeRow();
  }

  function endAtWholeRow() {
    scroller.style.maxHeight = "";
    const top = body.parentElement.getBoundingClientRect().top;
    const bottoms = [...body.rows].map((row) => row.getBoundingClientRect().bottom - top);
    const last = bottoms.findLast((bottom) => bottom <= scroller.clientHeight);
    if (last && scroller.scrollHeight > scroller.clientHeight) {
      scroller.style.maxHeight = `${last + scroller.offsetHeight - scroller.clientHeight}px`;
    }
  }

  function sortBy(column) {
    const isText = column < data.text;
    const isScaled = column > data.text && column <= data.text + data.scaled;
    const order = headings[column].getAttribute("aria-sort");
    const rises = order ? order === "descending" : isText;
    const sign = rises ? 1 : -1;
    const number = (row) => parseFloat(row.cells[column].replace(/^[<>]/, "")) * (isScaled ? row.unit : 1);
    // Rows without a value come last either way.
    const byNumber = (a, b) => isNaN(a) - isNaN(b) || sign * (a - b) || 0;
    others.sort((a, b) => (isText ? sign * byName(a.cells[column], b.cells[column]) : byNumber(number(a), number(b))));
    headings.forEach((heading) => heading.removeAttribute("aria-sort"));
    headings[column].setAttribute("aria-sort", rises ? "ascending" : "descending");
    fill();
  }

  headings.forEach((heading, column) => (heading.onclick = () => sortBy(column)));
  filter.oninput = fill;
  addEventListener("resize", endAtWholeRow);
  scroller.onscroll = () => {
    if (scroller.scrollTop + 2 * scroller.clientHeight > scroller.scrollHeight) addRows();
  };
  fill();
}

function hideTip() {
  tip.hidden = true;
  document.querySelectorAll(".canvas i").forEach((rule) => (rule.hidden = true));
}

function showTip(event) {
  hideTip();
  const canvas = event.target.closest?.(".canvas");
  const { tips, area, alongY } = canvas?.parentElement.dataset ?? {};
  if (!tips) return;
  const box = canvas.getBoundingClientRect();
  const zoom = box.width / canvas.querySelector("svg").viewBox.baseVal.width;
  const isAlongY = alongY !== undefined;
  const pointer = (isAlongY ? event.clientY - box.top : event.clientX - box.left) / zoom;
  const distance = ([place]) => Math.abs(place - pointer);
  const stops = tips.split("\n").map((line) => line.split("\t"));
  const [place, ...lines] = stops.reduce((best, stop) => (distance(stop) <= distance(best) ? stop : best));

  const [left, top, right, bottom] = area.split(" ").map(Number);
  const rule = canvas.querySelector("i");
  const sides = isAlongY
    ? { left, top: place, width: right - left, height: 0 }
    : { left: place, top, width: 0, height: bottom - top };
  for (const [side, length] of Object.entries(sides)) rule.style[side] = `${length * zoom}px`;
  tip.textContent = lines.join("\n");
  rule.hidden = tip.hidden = false;
  const fitsRight = event.clientX + tip.offsetWidth + 32 < innerWidth;
  tip.style.left = `${Math.max(0, fitsRight ? event.clientX + 16 : event.clientX - tip.offsetWidth - 16)}px`;
  tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 8)}px`;
}

function save(event) {
  const figure = event.target.closest(".save")?.closest("figure");
  if (!figure) return;
  const svg = new XMLSerializer().serializeToString(figure.querySelector("svg"));
  const link = document.createElement("a");
  link.href = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(svg)}`;
  link.download = `${figure.dataset.name}.svg`;
  link.click();
}

document.querySelectorAll(".picker").forEach(setUpPicker);
document.addEventListener("pointermove", showTip);
document.addEventListener("scroll", hideTip);
document.addEventListener("click", save);
