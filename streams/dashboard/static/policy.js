// Line numbers and keys for the policy editor, which also works without this file. Tab is left to move the focus.

const form = document.getElementById("editor");
const text = document.getElementById("text");
const numbers = document.getElementById("line-numbers");
const progress = document.getElementById("progress");
const mistakes = [...document.querySelectorAll("a[data-line]")];
const checkedLines = text.value.split("\n");
let isWaiting = false;

// A mistake stays marked for as long as its line is the one that was checked.
function showNumbers() {
  const lines = text.value.split("\n");
  while (numbers.children.length > lines.length) numbers.lastChild.remove();
  for (let count = numbers.children.length; count < lines.length; count++) {
    numbers.appendChild(document.createElement("div")).textContent = count + 1;
  }
  for (const link of mistakes) {
    const index = link.dataset.line - 1;
    numbers.children[index]?.classList.toggle("wrong", lines[index] === checkedLines[index]);
  }
  numbers.scrollTop = text.scrollTop;
}

function scrollToLine(line) {
  text.scrollTop = (line - 1) * parseFloat(getComputedStyle(text).lineHeight) - text.clientHeight / 2;
}

function selectLine(line) {
  const lines = text.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((length, each) => length + each.length + 1, 0);
  text.focus();
  text.setSelectionRange(start, start + (lines[line - 1] ?? "").length);
  scrollToLine(line);
}

for (const link of mistakes) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    selectLine(Number(link.dataset.line));
  });
}

text.addEventListener("input", showNumbers);
text.addEventListener("scroll", () => (numbers.scrollTop = text.scrollTop));
text.addEventListener("keydown", (event) => {
  event.stopPropagation(); // Here the dashboard's own keys are text.
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    form.querySelector("button[value=check]")?.click();
  }
});

form.addEventListener("submit", (event) => {
  const isTrial = event.submitter?.value === "trial";
  // A second press would find the first trial still running. Check takes its place, and so stops it.
  if (isWaiting && isTrial) return event.preventDefault();
  isWaiting = isTrial;
  progress.textContent = isTrial ? "Replaying history…" : "";
});

addEventListener("pageshow", () => {
  isWaiting = false;
  if (progress) progress.textContent = "";
  showNumbers();
});

numbers.hidden = false;
showNumbers();
if (mistakes.length) scrollToLine(Number(mistakes[0].dataset.line));

// On a narrow screen the results lie below the editor, and the browser would show their middle.
const results = document.getElementById("results");
if (results.autofocus && results.offsetTop > form.offsetTop) {
  results.focus({ preventScroll: true });
  results.scrollIntoView();
}
