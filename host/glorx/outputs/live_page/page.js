// Fetches the view twice a second. The receiver has drawn and escaped all of it.
"use strict";

const main = document.querySelector("main");
const state = document.querySelector("#state");
let shown = "";

function show(view) {
  const scrolled = [...main.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  main.innerHTML = shown = view;
  main.querySelectorAll(".scroll").forEach((box, n) => (box.scrollLeft = scrolled[n] ?? 0));
}

async function refresh() {
  try {
    const response = await fetch("view", { signal: AbortSignal.timeout(5000) });
    if (!response.ok) throw new Error(response.statusText);
    const view = await response.text();
    if (view !== shown && getSelection().isCollapsed) show(view);
    state.textContent = getSelection().isCollapsed ? "Live" : "Paused while text is selected";
    main.className = "";
  } catch {
    state.textContent = "The run has ended, or cannot be reached. This is its last view.";
    main.className = "stale";
  }
  setTimeout(refresh, 500);
}

refresh();
