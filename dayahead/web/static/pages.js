// The pages work without this. It counts down, refreshes, and keeps a form over a login.
"use strict";

// The server's clock counts, not this machine's.
const skew = Date.parse(document.body.dataset.now) - Date.now();
const two = (number) => String(number).padStart(2, "0");

function countDown() {
  for (const clock of document.querySelectorAll("[data-until]")) {
    const left = Math.floor((Date.parse(clock.dataset.until) - Date.now() - skew) / 1000);
    const days = left >= 86400 ? `${Math.floor(left / 86400)} ${clock.dataset.days} ` : "";
    const time = [Math.floor(left / 3600) % 24, Math.floor(left / 60) % 60, left % 60];
    clock.textContent = left < 0 ? clock.dataset.passed : days + time.map(two).join(":");
    clock.parentElement.classList.toggle("soon", left < 600);
    clock.parentElement.classList.toggle("passed", left < 0);
  }
}

const live = (page) => [...page.querySelectorAll("[data-live]")];
const served = new Map(live(document).map((part) => [part.id, part.outerHTML]));
let answered = Date.now();

function replace(old, part) {
  const opened = [...old.querySelectorAll("details[open]")].map((details) => details.id);
  const scrolled = [...old.querySelectorAll(".scroll")].map((box) => box.scrollTop);
  old.replaceWith(part);
  part.querySelectorAll("details").forEach((details) => (details.open = opened.includes(details.id)));
  part.querySelectorAll(".scroll").forEach((box, place) => (box.scrollTop = scrolled[place] ?? 0));
}

function markStale() {
  const stale = document.getElementById("stale");
  const zone = { timeZone: "Europe/Istanbul" };
  stale.firstElementChild.textContent = new Date(answered + skew).toLocaleTimeString("en-GB", zone);
  stale.hidden = false;
  // What is no longer known must not go on looking right.
  for (const verdict of document.querySelectorAll("[data-if-stale]")) {
    verdict.textContent = verdict.dataset.ifStale;
    verdict.closest("[data-live]").className = "edged critical";
    served.delete(verdict.closest("[data-live]").id);
  }
}

function markFresh() {
  answered = Date.now();
  document.getElementById("stale").hidden = true;
}

const ask = (address) => fetch(address, { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(20000) });

async function refresh() {
  try {
    const reply = await ask(location.href);
    if (reply.redirected && document.body.dataset.refresh) return location.reload(); // the login has ended
    if (!reply.ok || reply.redirected) throw new Error(reply.statusText);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    for (const part of live(page).filter((part) => part.outerHTML !== served.get(part.id))) {
      served.set(part.id, part.outerHTML);
      replace(document.getElementById(part.id), part);
    }
    document.title = page.title;
    Object.assign(document.body.dataset, page.body.dataset);
    markFresh();
    countDown();
    document.dispatchEvent(new Event("refreshed"));
  } catch {
    markStale();
  }
  refreshLater();
}

// A participant's page is costly, so it is loaded again only when the day has changed.
async function watch() {
  let seconds = 1;
  try {
    if (!document.hidden) {
      const state = await (await ask(document.body.dataset.state)).json();
      seconds = state.wait;
      state.mark === document.body.dataset.mark ? markFresh() : await refresh();
    }
  } catch {
    markStale();
  }
  setTimeout(watch, 1000 * (document.getElementById("stale").hidden ? seconds : 5));
}

function refreshLater() {
  const seconds = Number(document.body.dataset.refresh);
  if (seconds) setTimeout(refresh, 1000 * seconds);
}

document.addEventListener("change", ({ target }) => {
  if ("submit" in target.dataset) target.form.submit();
  if ("most" in target.dataset) {
    target.setCustomValidity(target.files[0]?.size > target.dataset.most ? target.dataset.tooLarge : "");
  }
});
document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-back]")) history.back();
});

// If a login ends under a form, what was typed comes back after the next. It stays in this tab.
const typedIn = (form) => [...form.elements].filter((field) => field.name && !/hidden|password|file|submit/.test(field.type));
const stateOf = (field) => (/checkbox|radio/.test(field.type) ? "checked" : "value");

document.addEventListener("submit", ({ target: form }) => {
  if (form.method !== "post" || form.getAttribute("action")?.startsWith("/log")) return;
  const fields = typedIn(form).map((field) => [field.name, field[stateOf(field)]]);
  const who = document.querySelector(".me")?.textContent;
  sessionStorage.setItem("form", JSON.stringify({ page: location.pathname, action: form.action, who, fields }));
});

function restoreForm() {
  const kept = JSON.parse(sessionStorage.getItem("form"));
  if (kept && document.querySelector("[data-interrupted]")) {
    return sessionStorage.setItem("form", JSON.stringify({ ...kept, isInterrupted: true }));
  }
  const who = document.querySelector(".me")?.textContent;
  if (!kept || !who) return;
  sessionStorage.removeItem("form");
  const form = [...document.forms].find((one) => one.action === kept.action && one.method === "post");
  if (!(kept.isInterrupted && form && kept.page === location.pathname && kept.who === who)) return;
  document.dispatchEvent(new CustomEvent("restoring", { detail: kept.fields }));
  const fields = typedIn(form);
  for (const [name, value] of kept.fields) {
    const at = fields.findIndex((field) => field.name === name);
    for (const field of at < 0 ? [] : fields.splice(at, 1)) field[stateOf(field)] = value;
  }
  form.closest("details")?.setAttribute("open", "");
  document.dispatchEvent(new Event("refreshed"));
}

document.addEventListener("DOMContentLoaded", restoreForm);
if (document.body.dataset.state) setTimeout(watch, 1000);
countDown();
setInterval(countDown, 250);
refreshLater();
