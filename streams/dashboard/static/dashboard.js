// Self-refresh and the keyboard. Every page also works without this file.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const rows = () => all("tr[data-ref]");
const boxes = () => all("input[type=checkbox][name=ref]");
const cursor = () => document.querySelector("tr.cursor");
const review = document.getElementById("review");
const note = document.getElementById("note");
let isLeaving = false;

// Refreshing. Only parts marked data-live are replaced, and no text field lies in one.

function isInUse(part) {
  const selection = getSelection();
  return (
    (!selection.isCollapsed && selection.containsNode(part, true)) ||
    part.querySelector(":checked, .cursor, :focus-visible, :active, :popover-open") !== null ||
    // A row that moved under the pointer would take the click that was meant for another.
    part.querySelector("tr:hover :is(input, button:not(.chip))") !== null
  );
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(30_000) });
  if (response.redirected) throw new Error("The session has ended. Reload the page to log in again.");
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!response.ok) {
    // The page of a failure still says what is wrong with the history.
    const status = fresh.getElementById("history-status");
    if (status) document.getElementById("history-status").replaceWith(status);
    throw new Error(`This page is out of date: the server answers ${response.status}. Still trying.`);
  }
  for (const part of all("[data-live]")) {
    const replacement = fresh.getElementById(part.id);
    if (!replacement || isInUse(part) || replacement.isEqualNode(part)) continue;
    for (const open of all("details[open]", part)) fresh.getElementById(open.id)?.setAttribute("open", "");
    const scrolled = all(".scroll", part).map((box) => box.scrollLeft);
    part.replaceWith(replacement);
    all(".scroll", replacement).forEach((box, n) => (box.scrollLeft = scrolled[n] ?? 0));
  }
}

async function keepRefreshing() {
  const stale = document.getElementById("stale");
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, document.body.dataset.refreshS * 1000));
    if (document.hidden || isLeaving) continue;
    try {
      await refresh();
      stale.hidden = true;
    } catch (error) {
      stale.textContent = error.name === "Error" ? error.message : "This page is out of date: no answer. Still trying.";
      stale.hidden = isLeaving;
    }
  }
}

// Choosing rows. A verdict goes to the ticked rows, or else to the row under the cursor.

function chosen() {
  const ticked = boxes().filter((box) => box.checked);
  return ticked.length || !cursor() ? ticked : all("input[name=ref]", cursor());
}

function showChoice() {
  const label = document.getElementById("selected");
  if (!label) return;
  const count = chosen().length;
  label.textContent = count ? `${count} selected` : "None selected";
  for (const button of all(".sticky button:not([hidden])")) button.disabled = !count;
  const everything = document.getElementById("select-all");
  if (everything) everything.checked = boxes().every((box) => box.checked);
}

function moveTo(index) {
  const row = rows()[Math.max(0, Math.min(index, rows().length - 1))];
  cursor()?.classList.remove("cursor");
  row?.classList.add("cursor");
  row?.scrollIntoView({ block: "nearest" });
}

function tick(targets, checked = !targets.every((box) => box.checked)) {
  for (const box of targets) box.checked = checked;
}

const press = (label) => review?.querySelector(`button[value=${label}]`)?.click();

const KEYS = {
  j: () => moveTo(rows().indexOf(cursor()) + 1),
  k: () => moveTo(rows().indexOf(cursor()) - 1),
  x: () => cursor() && tick(all("input[name=ref]", cursor())),
  "*": () => tick(boxes()), // Not a letter, or a word typed outside the note could judge the whole page.
  o: () => cursor()?.querySelector("a.subject").click(),
  n: () => note?.focus(),
  l: () => press("legit"),
  f: () => press("fraud"),
  c: () => document.getElementById("claim")?.click(),
  a: () => document.getElementById("judge-all")?.click(), // It only opens the preview.
  u: () => document.getElementById("undo")?.focus(), // Enter then undoes, which a stray letter must not.
  "/": () => document.getElementById("search")?.select(),
  escape: () => {
    tick(boxes(), false);
    cursor()?.classList.remove("cursor");
  },
};

document.addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (document.querySelector(":popover-open")) return; // Escape closes it.
  if (event.target.matches("input:not([type=checkbox]), select, textarea")) {
    if (key === "escape" || (key === "enter" && event.target === note)) event.target.blur();
  } else if (Object.hasOwn(KEYS, key) && (!event.repeat || key === "j" || key === "k")) {
    event.preventDefault();
    KEYS[key]();
    showChoice();
  }
});

document.addEventListener("change", (event) => {
  if (event.target.id === "select-all") tick(boxes(), event.target.checked);
  showChoice();
});

// A second press while thousands are being judged would give every verdict twice.
document.addEventListener("submit", (event) => {
  if (!event.target.matches("form[action^='/dashboard/verdicts']")) return;
  if (isLeaving) return event.preventDefault();
  isLeaving = true;
  event.submitter?.setAttribute("aria-busy", "true");
});

review?.addEventListener("submit", (event) => {
  if (isLeaving) return event.preventDefault();
  isLeaving = true;
  const judged = chosen();
  tick(judged, true);
  // The cursor returns to the next row that the analyst has seen, never to one that has come in since.
  const next = cursor() && rows().slice(rows().indexOf(cursor())).find((row) => !row.querySelector(":checked"));
  const stays = event.submitter?.name === "label" ? next : cursor();
  if (stays) sessionStorage.setItem("cursor", stays.dataset.ref);
});

addEventListener("pageshow", () => {
  isLeaving = false;
  for (const button of all("[aria-busy]")) button.removeAttribute("aria-busy");
  const index = rows().findIndex((row) => row.dataset.ref === sessionStorage.getItem("cursor"));
  sessionStorage.removeItem("cursor");
  if (index >= 0) moveTo(index);
  showChoice();
});

// What the last action did is said once, and not again on a reload.
const address = new URL(location.href);
if (address.searchParams.has("done")) {
  for (const name of ["done", "count", "skipped", "batch", "held"]) address.searchParams.delete(name);
  history.replaceState(null, "", address);
}

if (document.body.dataset.refreshS && document.querySelector("[data-live]:not(#history-status)")) keepRefreshing();
