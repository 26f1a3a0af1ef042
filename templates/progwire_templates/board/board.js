// The board works without this. It refreshes a page in place, and finds stations in static pages.
"use strict";

// Make `old` like `fresh`, keeping every node that can stay, and so the focus and what is typed.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const kind = (node) => `${node.nodeName}#${node.id ?? ""}`;
  const spare = new Map();
  for (const node of old.childNodes) {
    if (!spare.has(kind(node))) spare.set(kind(node), []);
    spare.get(kind(node)).push(node);
  }
  const pairs = [...fresh.childNodes].map((node) => [spare.get(kind(node))?.shift(), node]);
  for (const node of [...spare.values()].flat()) node.remove();
  let next = old.firstChild;
  for (const [kept, node] of pairs) {
    // Only text and new nodes are put in: to move an element would lose its scroll and focus.
    if (kept?.nodeType === Node.ELEMENT_NODE) {
      while (next !== kept && next.nodeType !== Node.ELEMENT_NODE) {
        const text = next;
        next = next.nextSibling;
        old.append(text);
      }
    }
    if (kept && kept === next) next = next.nextSibling;
    else old.insertBefore(kept ?? node, next);
    if (kept) patch(kept, node);
  }
}

// The sheet in view that has the focus, else the one that fills most of the window.
function beingRead() {
  const shown = (sheet) => {
    const box = sheet.getBoundingClientRect();
    return box.width * (Math.min(box.bottom, innerHeight) - Math.max(box.top, 0));
  };
  const all = [...document.querySelectorAll(".sheet, .card, .meteogram, #report section")];
  const sheets = all.filter((sheet) => shown(sheet) > 0).sort((a, b) => shown(b) - shown(a));
  return sheets.find((sheet) => sheet.contains(document.activeElement)) ?? sheets[0];
}

async function refresh() {
  try {
    const options = { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(20000) };
    const response = await fetch(location.href, options);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("main")) throw new Error("not a page of the board");
    const mark = scrollY > 0 && beingRead();
    const top = mark && mark.getBoundingClientRect().top;
    document.title = page.title;
    patch(document.body, page.body);
    if (mark && mark.isConnected) scrollBy(0, mark.getBoundingClientRect().top - top);
  } catch {
    document.getElementById("silent").hidden = false;
  }
}

// What the server does for /stations?q=.
function findStation(words) {
  const links = [...document.querySelectorAll("#places li a")];
  const exact = links.filter((link) => link.firstChild.textContent.toLowerCase() === words);
  const near = links.filter((link) => link.textContent.toLowerCase().includes(words));
  const found = new Set(exact.length ? exact : near);
  for (const link of links) link.parentNode.hidden = !found.has(link);
  document.getElementById("none").hidden = found.size > 0;
  if (found.size === 1) location.replace([...found][0].href);
}

const seconds = Number(document.body.dataset.refresh);
const words = new URLSearchParams(location.search).get("q");
if (seconds) {
  setInterval(() => document.hidden || refresh(), 1000 * seconds);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
} else if (words && document.querySelector(".filed")) {
  findStation(words.trim().toLowerCase());
}
